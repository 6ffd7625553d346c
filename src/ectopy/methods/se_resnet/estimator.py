"""ResNet-18 with squeeze-and-excitation blocks, on printed 12-lead ECGs."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import PageMethod, Prints, Published, Row
from ectopy.methods.parts.sampling import shuffled_batches
from ectopy.methods.space import Choice, Range, Settings, Space
from ectopy.recording import Floats, Integers, Pixels

PAPER = "Beigzadeh and Fathi"
NONE = "none"
#: Every set of the four layers.
LAYER_SETS = tuple(
    "".join(n for n in "1234" if bits >> int(n) & 1) or NONE for bits in range(0, 32, 2)
)

#: The records that the channels' means and deviations are taken from, at most.
_SCALED_ON = 128


def _layer_set(value: object) -> str:
    """Read 34, "3 4" and [3, 4] alike."""
    text = re.sub(r"[\s,\[\]]", "", str(value)).lower()
    if text in ("", NONE):
        return NONE
    if not re.fullmatch("[1-4]+", text):
        raise ValueError("Give layers from 1 to 4, as in 34, or none")
    return "".join(sorted(set(text)))


Layers = Annotated[str, BeforeValidator(_layer_set)]


@dataclass(eq=False, kw_only=True)
class SeResnet(PageMethod):
    """The network of Beigzadeh and Fathi for printed ECGs.

    An ImageNet ResNet-18 has a squeeze-and-excitation block after each layer in `se_after`, and
    only the layers in `retrain` go on learning. Its input is z-scored by channel. An epoch shows
    it one page of each record.

    Differences from the paper:

    - It does not say what freezing does to batch norm, nor to the stem. Here a frozen layer keeps
      its statistics, and the stem belongs to layer 1. SE gates start almost open.
    - It gives no momentum or schedule. SGD has momentum 0.9, and the rate warms up and then
      falls along a cosine. `optimiser="adamw"` learns faster from few records.
    - The page is cut to its traces, as a photo's is once it has been found.
    - `view="ink"` removes the paper's colour, its grid and the light, and colours the ink by its
      place on the page.
    - Its flip reverses time, which no print does. `augment="photo"` has, in place of flip, turn
      and jitter, the slight perspective that remains in a straightened photo.
    - It does not weight the classes. `balance` above 0 makes rare ones count for more.
    """

    space: ClassVar[Space] = {
        "se_after": Choice(LAYER_SETS),
        "retrain": Choice(LAYER_SETS),
        "learning_rate": Range(3e-4, 0.1, log=True),
        "augment": Choice(("paper", "photo", NONE)),
    }
    published: ClassVar[dict[str, Published]] = {
        "ptbxl": Published(
            PAPER,
            Row(
                "trained on 12,957 records, tested on fold 10",
                {"auroc": 0.9668, "f1": 0.7565, "accuracy": 0.8516},
            ),
        ),
        "chapman": Published(
            PAPER, Row("all 10,646 records, split 70/10/20", {"auroc": 0.9951, "accuracy": 0.9609})
        ),
    }

    se_after: Layers = "34"
    retrain: Layers = "12"
    pretrained: bool = True
    view: Literal["colour", "ink"] = "colour"
    width_px: Annotated[int, Field(ge=64, le=2048)] = 300
    height_px: Annotated[int, Field(ge=64, le=2048)] = 300
    augment: Literal["paper", "photo", "none"] = "paper"
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.5
    balance: Annotated[float, Field(ge=0, le=1)] = 0.0
    optimiser: Literal["sgd", "adamw"] = "sgd"
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.1
    weight_decay: Annotated[float, Field(ge=0, le=1)] = 1e-5
    batch_size: Annotated[int, Field(ge=2)] = 128
    epochs: Annotated[int, Field(ge=1)] = 45

    def first_guesses(self, records: Prints) -> list[Settings]:
        plain: Settings = {"se_after": NONE, "retrain": "1234"}
        return [plain, {"retrain": "1234", "augment": "photo"}]

    def _fit_in_steps(
        self, prints: Prints, labels: Sequence[Integers], saved: Path | None
    ) -> Iterator[tuple[int, int]]:
        from ectopy.methods.parts.trainer import Trainer

        self._build(pretrained=self.pretrained)
        spread = prints[:: -(-len(prints) // _SCALED_ON)]
        sample = np.stack([self._image(pages[0]) for pages in spread]).reshape(-1, 3)
        self.mean_ = sample.mean(axis=0, dtype=np.float64).astype(np.float32)
        self.deviation_ = sample.std(axis=0, dtype=np.float64).clip(1e-3).astype(np.float32)

        trainer = Trainer(self.network_, self.optimiser, self.learning_rate, self.weight_decay)
        batches = partial(self._batches, prints, self._targets(labels))
        for done in trainer.epochs(self.epochs, self.seed, batches, saved):
            self.history_ = trainer.curves()
            yield done, self.epochs

    def predict_proba(self, pages: Iterable[Pixels]) -> Floats:
        from ectopy.methods.parts.trainer import probabilities

        rows = probabilities(self.network_, (self._scaled(self._image(page)) for page in pages))
        return np.array(rows, dtype=np.float32).reshape(-1, len(self.classes_))

    def explain(self, page: Pixels, label: int) -> Floats:
        from ectopy.methods.parts.trainer import as_batch

        (image,) = as_batch(self._scaled(self._image(page))[None])
        return self.network_.grad_cam(image, label).cpu().numpy()

    def state(self) -> Arrays:
        from ectopy.methods.parts import networks

        scales = {"mean": self.mean_, "deviation": self.deviation_}
        return scales | prefixed("network", networks.get_weights(self.network_))

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts import networks

        self.mean_, self.deviation_ = state["mean"], state["deviation"]
        self._build(pretrained=False)
        networks.load_weights(self.network_, unprefixed("network", state))

    def _build(self, *, pretrained: bool) -> None:
        from ectopy.methods.parts import networks, trainer
        from ectopy.methods.se_resnet import network as resnet

        se_after, retrain = (
            [int(n) for n in s if n.isdigit()] for s in (self.se_after, self.retrain)
        )
        with networks.seeded(self.seed):
            self.network_ = resnet.SeResNet(
                len(self.classes_), se_after, retrain, self.dropout, pretrained=pretrained
            )
        trainer.placed(self.network_)

    def _targets(self, labels: Sequence[Integers]) -> Floats:
        """Share each record among its classes, and weight those; the mean weight is 1."""
        shares = np.array([np.bincount(y, minlength=len(self.classes_)) / len(y) for y in labels])
        weighted = shares / shares.sum(axis=0).clip(1) ** self.balance
        return np.asarray(weighted * len(labels) / weighted.sum(), dtype=np.float32)

    def _batches(
        self, prints: Prints, targets: Floats, epoch: int, rng: np.random.Generator
    ) -> Iterator[tuple[float, Floats, Floats]]:
        batches = shuffled_batches(len(prints), self.batch_size, epoch, self.epochs, rng)
        for elapsed, batch in batches:
            pages = (prints[record][epoch % len(prints[record])] for record in batch)
            images = np.stack([self._image(page, rng) for page in pages])
            yield elapsed, self._scaled(images), targets[batch]

    def _image(self, page: Pixels, rng: np.random.Generator | None = None) -> Floats:
        """Return the page in three channels at the network's size; with `rng`, augmented."""
        from ectopy.methods.se_resnet import views

        skew = rng if self.augment == "photo" else None
        image = views.viewed(page, self.view, (self.width_px, self.height_px), skew)
        if rng and self.augment == "paper":
            image = views.flipped_turned_jittered(image, rng)
        return views.with_position(image) if self.view == "ink" else image

    def _scaled(self, images: Floats) -> Floats:
        scaled: Floats = (images - self.mean_) / self.deviation_
        return scaled
