"""The estimator of `se-resnet`, which classifies pictures of printed 12-lead ECGs.

1. Resize each page to the network's input, as colour or as ink alone (`views.py`).
2. In training, augment it at random.
3. Z-score each of its three channels, by statistics of the training pages.
4. Classify it with a ResNet-18 that has squeeze-and-excitation (SE) blocks (`network.py`).
"""

import math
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

#: A set of ResNet-18's four layers is written as its digits, such as "34". This is the empty set.
NO_LAYERS = "none"
#: All 16 sets. Stored searches refer to them by position, so the order must stay.
LAYER_SETS = (
    *(NO_LAYERS, "1", "2", "12", "3", "13", "23", "123"),
    *("4", "14", "24", "124", "34", "134", "234", "1234"),
)

#: The most records from which the channels' means and standard deviations are computed.
_MAX_STATISTICS_RECORDS = 128
#: A channel's standard deviation is a divisor, so it is at least this.
_MIN_CHANNEL_STD = 1e-3
_N_CHANNELS = 3


def _parse_layer_set(value: object) -> str:
    """Return a set of layers in its standard form: 34, "4 3" and [3, 4] all give "34"."""
    text = re.sub(r"[\s,\[\]]", "", str(value)).lower()
    if text in ("", NO_LAYERS):
        return NO_LAYERS
    if not re.fullmatch("[1-4]+", text):
        raise ValueError("Give layers from 1 to 4, as in 34, or none")
    return "".join(sorted(set(text)))


def _layer_numbers(layer_set: str) -> list[int]:
    """Return [3, 4] for "34", and [] for "none"."""
    return [int(character) for character in layer_set if character.isdigit()]


#: The type of a setting that is a set of layers.
LayerSet = Annotated[str, BeforeValidator(_parse_layer_set)]


@dataclass(eq=False, kw_only=True)
class SeResnet(PageMethod):
    """The network of Beigzadeh and Fathi for printed ECGs.

    An ImageNet ResNet-18 has a squeeze-and-excitation block after each layer in `se_after`, and
    only the layers in `retrain` are trained further. Its input is z-scored by channel. An epoch
    shows it one page of each record.

    Differences from the paper:

    - The paper does not say what freezing does to batch norm, nor to the stem. Here a frozen layer
      keeps its statistics, and the stem belongs to layer 1. SE gates start almost open.
    - It gives no momentum or schedule. SGD has momentum 0.9, and the rate warms up and then
      falls along a cosine. `optimiser="adamw"` learns faster from few records.
    - A page is cropped to its traces, as is a page that has been found in a photo.
    - `view="ink"` removes the paper's colour, its grid and the lighting, and colours the ink by
      its position on the page.
    - The published flip reverses time, which no print does. `augment="photo"` replaces the flip,
      rotation and jitter with the slight perspective that remains in a straightened photo.
    - The paper does not weight the classes. `balance` above 0 makes rare ones count for more.

    Attributes:
        network_: The `SeResNet`.
        channel_means_: The mean of each channel in the training images, shape (3,).
        channel_stds_: The standard deviation of each channel there, shape (3,).
    """

    space: ClassVar[Space] = {
        "se_after": Choice(LAYER_SETS),
        "retrain": Choice(LAYER_SETS),
        "learning_rate": Range(3e-4, 0.1, log=True),
        "augment": Choice(("paper", "photo", "none")),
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

    #: The layers that are followed by an SE block.
    se_after: LayerSet = "34"
    #: The layers that are trained. The others are frozen.
    retrain: LayerSet = "12"
    #: Whether to start from ImageNet weights, which are downloaded once.
    pretrained: bool = True
    #: What the network sees: the page as it is, or only its ink.
    view: Literal["colour", "ink"] = "colour"
    #: The size to which each page is resized.
    width_px: Annotated[int, Field(ge=64, le=2048)] = 300
    height_px: Annotated[int, Field(ge=64, le=2048)] = 300
    #: `paper` is the published flip, rotation and colour jitter. `photo` is a slight perspective.
    augment: Literal["paper", "photo", "none"] = "paper"
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.5
    #: 0 weights the classes as they occur, and 1 equally.
    balance: Annotated[float, Field(ge=0, le=1)] = 0.0
    optimiser: Literal["sgd", "adamw"] = "sgd"
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.1
    weight_decay: Annotated[float, Field(ge=0, le=1)] = 1e-5
    batch_size: Annotated[int, Field(ge=2)] = 128
    epochs: Annotated[int, Field(ge=1)] = 45
    #: The records are divided into this many parts, and each epoch shows the next part alone.
    #: Short epochs let a search stop a poor trial sooner.
    epoch_parts: Annotated[int, Field(ge=1)] = 1
    #: The threads that train it on a CPU. Another number gives slightly other weights.
    threads: Annotated[int, Field(ge=1)] = 1

    def first_guesses(self, records: Prints) -> list[Settings]:
        plain_resnet: Settings = {"se_after": NO_LAYERS, "retrain": "1234"}
        return [plain_resnet, {"retrain": "1234", "augment": "photo"}]

    def _fit_in_steps(
        self, pages_by_record: Prints, labels: Sequence[Integers], checkpoint: Path | None
    ) -> Iterator[tuple[int, int]]:
        from ectopy.methods.parts.trainer import Trainer

        self._build_network(pretrained=self.pretrained)
        self._fit_channel_statistics(pages_by_record)

        trainer = Trainer(
            self.network_,
            self.optimiser,
            self.learning_rate,
            self.weight_decay,
            threads=self.threads,
        )
        make_batches = partial(self._epoch_batches, pages_by_record, self._targets(labels))
        for epochs_done in trainer.train(self.epochs, self.seed, make_batches, checkpoint):
            self.history_ = trainer.curves()
            yield epochs_done, self.epochs

    def predict_proba(self, pages: Iterable[Pixels]) -> Floats:
        from ectopy.methods.parts import trainer

        images = (self._standardise(self._page_image(page)) for page in pages)
        rows = trainer.predict_proba(self.network_, images)
        # The reshape gives the right shape when there are no pages.
        return np.array(rows, dtype=np.float32).reshape(-1, len(self.classes_))

    def explain(self, page: Pixels, label: int) -> Floats:
        from ectopy.methods.parts import trainer

        image = self._standardise(self._page_image(page))
        (image_tensor,) = trainer.images_to_tensor(image[None])
        return self.network_.grad_cam(image_tensor, label).cpu().numpy()

    def state(self) -> Arrays:
        from ectopy.methods.parts import networks

        statistics = {"mean": self.channel_means_, "deviation": self.channel_stds_}
        return statistics | prefixed("network", networks.get_weights(self.network_))

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts import networks

        self.channel_means_ = state["mean"]
        self.channel_stds_ = state["deviation"]
        # Every weight is about to be replaced, so nothing needs to be downloaded.
        self._build_network(pretrained=False)
        networks.load_weights(self.network_, unprefixed("network", state))

    def _build_network(self, *, pretrained: bool) -> None:
        from ectopy.methods.parts import networks, trainer
        from ectopy.methods.se_resnet.network import SeResNet

        with networks.seeded(self.seed):
            self.network_ = SeResNet(
                n_classes=len(self.classes_),
                se_after=_layer_numbers(self.se_after),
                retrain=_layer_numbers(self.retrain),
                dropout=self.dropout,
                pretrained=pretrained,
            )
        trainer.move_to_device(self.network_)

    def _fit_channel_statistics(self, pages_by_record: Prints) -> None:
        """Set each channel's mean and standard deviation, from evenly spaced training records."""
        step = math.ceil(len(pages_by_record) / _MAX_STATISTICS_RECORDS)
        images = np.stack([self._page_image(pages[0]) for pages in pages_by_record[::step]])
        pixels = images.reshape(-1, _N_CHANNELS)
        self.channel_means_ = pixels.mean(axis=0, dtype=np.float64).astype(np.float32)
        stds = pixels.std(axis=0, dtype=np.float64)
        self.channel_stds_ = stds.clip(_MIN_CHANNEL_STD).astype(np.float32)

    def _targets(self, labels: Sequence[Integers]) -> Floats:
        """Return soft targets that also carry the class weights, shape (n_records, n_classes).

        A record's weight is split equally among its labels. Each class is then weighted by its size
        to the power `-balance`. The result is scaled so that the mean row sums to 1.
        """
        n_classes = len(self.classes_)
        soft_labels = np.array(
            [np.bincount(classes, minlength=n_classes) / len(classes) for classes in labels]
        )
        class_sizes = soft_labels.sum(axis=0).clip(min=1)
        weighted = soft_labels / class_sizes**self.balance
        return np.asarray(weighted * len(labels) / weighted.sum(), dtype=np.float32)

    def _epoch_batches(
        self, pages_by_record: Prints, targets: Floats, epoch: int, rng: np.random.Generator
    ) -> Iterator[tuple[float, Floats, Floats]]:
        """Yield one epoch's `trainer.Batches`. Each pass over the records shows their next page."""
        n_parts = min(self.epoch_parts, len(pages_by_record))
        n_passes_done, part = divmod(epoch, n_parts)
        shown = np.arange(part, len(pages_by_record), n_parts)
        batches = shuffled_batches(len(shown), self.batch_size, epoch, self.epochs, rng)
        for progress, positions in batches:
            records = shown[positions]
            images = []
            for record in records:
                pages = pages_by_record[record]
                images.append(self._page_image(pages[n_passes_done % len(pages)], augment_rng=rng))
            yield progress, self._standardise(np.stack(images)), targets[records]

    def _page_image(self, page: Pixels, augment_rng: np.random.Generator | None = None) -> Floats:
        """Return a page as float32, shape (height_px, width_px, 3); with a generator, augmented."""
        from ectopy.methods.se_resnet import views

        perspective_rng = augment_rng if self.augment == "photo" else None
        size_px = (self.width_px, self.height_px)
        image = views.page_to_image(page, self.view, size_px, perspective_rng)
        if augment_rng is not None and self.augment == "paper":
            image = views.augment_as_published(image, augment_rng)
        if self.view == "ink":
            image = views.encode_position(image)
        return image

    def _standardise(self, images: Floats) -> Floats:
        z_scores: Floats = (images - self.channel_means_) / self.channel_stds_
        return z_scores
