"""A five-block convolutional network on single beats."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import BeatMethod, Published, Row
from ectopy.methods.parts.sampling import draw_balanced
from ectopy.methods.parts.windows import FS_HZ, cut, standardise, typical_height
from ectopy.methods.space import Choice, Range, Settings, Space
from ectopy.recording import UNLABELLED, Floats, Integers, Tracing

if TYPE_CHECKING:
    from torch import nn

PAPER = "Shafaatfar et al. 2022"
DS1_TO_DS2 = "trained on DS1, tested on DS2"
BEAT_SAMPLES = 300
#: (filters, length) of each convolution.
BLOCKS = ((5, 30), (15, 15), (30, 10), (40, 5), (50, 5))
FEATURES, HIDDEN = 150, 70

_NORMAL = 0
_STRETCH_LIMITS = (0.25, 4.0)


@dataclass(eq=False, kw_only=True)
class Cnn(BeatMethod):
    """The network of Shafaatfar, Taghizadeh, Valizadeh and Fatehi 2022, without its mapping.

    doi:10.22041/ijbme.2022.554427.1776. A record is divided by its maximum, and its time axis by
    the ratio of its mean RR interval to the training set's mean normal one. The 300 samples around
    each R pass through five convolution blocks and two dense layers.

    Differences from the paper:

    - The maximum is that of the absolute signal, so that a record below zero is not turned over.
      `scaling="typical"` removes the baseline and divides by the median QRS height instead, which
      a single artefact cannot change.
    - The time ratio is kept within 0.25 to 4, and is 1 for a record with a single beat.
    - It gives no learning rate, batch size, schedule or number of epochs. The rate starts at
      Keras's default and decays along a cosine, and an epoch is `epoch_beats` random draws.
    - It does not weight the classes. `balance` above 0 draws rare ones more often.
    - Its last layer has 355 parameters; the 335 in its table is a misprint.
    """

    space: ClassVar[Space] = {
        "learning_rate": Range(3e-4, 1e-2, log=True),
        "batch_size": Choice((64, 128, 256)),
        "balance": Range(0.0, 0.7),
        "scaling": Choice(("maximum", "typical")),
    }
    published: ClassVar[dict[str, Published]] = {
        "aami": Published(
            PAPER,
            Row(DS1_TO_DS2, {"accuracy": 0.856, "f1_S": 0.42, "f1_V": 0.61}),
            {"random_": Row("beats split at random", {"accuracy": 0.989}, protocol="random")},
        )
    }

    scaling: Literal["maximum", "typical"] = "maximum"
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 1e-3
    batch_size: Annotated[int, Field(ge=2)] = 128
    balance: Annotated[float, Field(ge=0, le=1)] = 0.0
    epochs: Annotated[int, Field(ge=1)] = 10
    epoch_beats: Annotated[int, Field(ge=2)] = 50_000

    def first_guesses(self, records: Sequence[Tracing]) -> list[Settings]:
        return [{"scaling": "typical", "balance": 0.3, "learning_rate": 3e-3}]

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        from ectopy.methods.parts import networks

        self.normal_rr_s_ = _mean_normal_rr_s(tracings, labels)
        self._build()
        known = [np.flatnonzero(own != UNLABELLED) for own in labels]
        x = np.concatenate([self._beats(*pair) for pair in zip(tracings, known, strict=True)])
        y = np.concatenate(labels)
        network = networks.chain(self.features_, self.head_)
        self._train("train", network, x, y[y != UNLABELLED])

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts import networks

        return networks.probabilities(self.head_, self._features(tracing, beats))

    def state(self) -> Arrays:
        from ectopy.methods.parts import networks

        return {
            "normal_rr_s": np.array([self.normal_rr_s_]),
            **prefixed("features", networks.weights(self.features_)),
            **prefixed("head", networks.weights(self.head_)),
        }

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts import networks

        self.normal_rr_s_ = float(state["normal_rr_s"][0])
        self._build()
        networks.load_weights(self.features_, unprefixed("features", state))
        networks.load_weights(self.head_, unprefixed("head", state))

    def _build(self) -> None:
        from ectopy.methods.parts import networks

        with networks.seeded(self.seed):
            self.features_ = networks.convolutions(BLOCKS)
            self.head_ = networks.perceptron(FEATURES, HIDDEN, len(self.classes_))

    def _train(self, curve: str, network: "nn.Module", x: Floats, y: Integers) -> None:
        from ectopy.methods.parts import networks

        rng = np.random.default_rng(self.seed)
        history = networks.train(
            network,
            x,
            y,
            lambda: draw_balanced(y, self.epoch_beats, self.balance, rng),
            epochs=self.epochs,
            batch_size=self.batch_size,
            learning_rate=self.learning_rate,
        )
        self.history_ |= {f"{curve}_{name}": values for name, values in history.items()}

    def _features(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts import networks

        return networks.run(self.features_, self._beats(tracing, beats))

    def _beats(self, tracing: Tracing, beats: Integers) -> Floats:
        """Cut out the beats, with the record's height and heart rate normalised away."""
        if self.scaling == "typical":
            tracing, height_mv = standardise(tracing, level=True), typical_height(tracing)
        else:
            tracing = standardise(tracing, level=False)
            height_mv = float(np.abs(tracing.signal_mv).max())
        stretch = 1.0
        if len(tracing) > 1:
            mean_rr_s = np.diff(tracing.samples).mean() / FS_HZ
            stretch = float(np.clip(mean_rr_s / self.normal_rr_s_, *_STRETCH_LIMITS))
        return cut(tracing, beats, BEAT_SAMPLES, stretch) / np.float32(height_mv or 1.0)


def _mean_normal_rr_s(tracings: Sequence[Tracing], labels: Sequence[Integers]) -> float:
    intervals_s = np.concatenate(
        [
            np.diff(tracing.samples)[(y[1:] == _NORMAL) & (y[:-1] == _NORMAL)] / tracing.fs
            for tracing, y in zip(tracings, labels, strict=True)
        ]
    )
    return float(intervals_s.mean()) if len(intervals_s) else BEAT_SAMPLES / FS_HZ
