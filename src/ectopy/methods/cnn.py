"""The method `cnn`: a five-block convolutional network that classifies single beats.

1. Normalise each record's amplitude and heart rate, and cut 300 samples around each R peak.
2. Pass each window through five convolution blocks, which give 150 features.
3. Classify those features with two dense layers.

`cnn_mapping.py` builds on it, and adapts the features to each patient between steps 2 and 3.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import BeatMethod, Published, Row
from ectopy.methods.parts.sampling import draw_balanced, training_rows
from ectopy.methods.parts.windows import (
    FS_HZ,
    baseline_corrected,
    cut_windows,
    median_qrs_height_mv,
    resampled,
)
from ectopy.methods.space import Choice, Range, Settings, Space
from ectopy.recording import Floats, Integers, Tracing

if TYPE_CHECKING:
    from torch import nn

PAPER = "Shafaatfar et al. 2022"
DS1_TO_DS2 = "trained on DS1, tested on DS2"

#: The length of the network's input, at 360 Hz.
WINDOW_SAMPLES = 300
#: The number of filters and the kernel length of each convolution block.
CONVOLUTION_BLOCKS = ((5, 30), (15, 15), (30, 10), (40, 5), (50, 5))
#: The last block leaves 3 samples of each of its 50 filters.
N_FEATURES = 150
HIDDEN_UNITS = 70

#: The index of the class of normal beats.
_NORMAL_CLASS = 0
#: Limits of the factor by which a record's time axis is rescaled.
_MIN_TIME_SCALE = 0.25
_MAX_TIME_SCALE = 4.0


@dataclass(eq=False, kw_only=True)
class Cnn(BeatMethod):
    """The network of Shafaatfar, Taghizadeh, Valizadeh and Fatehi 2022, without its mapping.

    doi:10.22041/ijbme.2022.554427.1776. A record is divided by its maximum. Its time axis is
    divided by the ratio of its mean RR interval to the training set's mean normal RR interval. The
    300 samples around each R peak pass through five convolution blocks and two dense layers.

    Differences from the paper:

    - The maximum is that of the absolute signal, so that a record below zero is not inverted.
      `scaling="typical"` removes the baseline and divides by the median QRS height instead, which
      a single artefact cannot change.
    - The time ratio is kept within 0.25 to 4, and is 1 for a record with a single beat.
    - The paper gives no learning rate, batch size, schedule or number of epochs. The rate starts at
      Keras's default and decays along a cosine, and an epoch is `epoch_beats` random draws.
    - The paper does not weight the classes. `balance` above 0 draws rare ones more often.
    - The last layer has 355 parameters; the 335 in the paper's table is a misprint.

    Attributes:
        normal_rr_s_: The training set's mean interval between two normal beats, in seconds.
        features_: The convolution blocks, from (n_beats, 300) to (n_beats, 150).
        head_: The dense layers, from (n_beats, 150) to logits of shape (n_beats, n_classes).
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

    #: What a record is divided by: its largest absolute value, or its median QRS height.
    scaling: Literal["maximum", "typical"] = "maximum"
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 1e-3
    batch_size: Annotated[int, Field(ge=2)] = 128
    #: 0 draws the classes as often as they occur, and 1 equally often.
    balance: Annotated[float, Field(ge=0, le=1)] = 0.0
    epochs: Annotated[int, Field(ge=1)] = 10
    #: The beats that are drawn, with replacement, for one epoch.
    epoch_beats: Annotated[int, Field(ge=2)] = 50_000

    def first_guesses(self, records: Sequence[Tracing]) -> list[Settings]:
        return [{"scaling": "typical", "balance": 0.3, "learning_rate": 3e-3}]

    def cache_features(self, tracings: Sequence[Tracing]) -> None:
        baseline_corrected.fill(tracings)

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        from torch import nn

        self.normal_rr_s_ = _mean_normal_rr_s(tracings, labels)
        self._build_network()
        # No beat is left out and the weights go unused, since each epoch makes its own draw.
        windows, window_labels, _ = training_rows(
            self._windows, tracings, labels, per_class=sys.maxsize, balance=0.0, seed=self.seed
        )
        self._train("train", nn.Sequential(self.features_, self.head_), windows, window_labels)

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts import networks

        return networks.predict_proba(self.head_, self._extract_features(tracing, beats))

    def state(self) -> Arrays:
        from ectopy.methods.parts import networks

        return {
            "normal_rr_s": np.array([self.normal_rr_s_]),
            **prefixed("features", networks.get_weights(self.features_)),
            **prefixed("head", networks.get_weights(self.head_)),
        }

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts import networks

        self.normal_rr_s_ = float(state["normal_rr_s"][0])
        self._build_network()
        networks.load_weights(self.features_, unprefixed("features", state))
        networks.load_weights(self.head_, unprefixed("head", state))

    def _build_network(self) -> None:
        """Set `features_` and `head_` to untrained layers."""
        from ectopy.methods.parts import networks

        with networks.seeded(self.seed):
            self.features_ = convolution_blocks()
            self.head_ = dense_head(len(self.classes_))

    def _train(
        self, curve_prefix: str, network: "nn.Module", inputs: Floats, labels: Integers
    ) -> None:
        """Train `network`, and add its loss and accuracy curves to `history_` under a prefix."""
        from ectopy.methods.parts import networks

        rng = np.random.default_rng(self.seed)
        curves = networks.train_classifier(
            network,
            inputs,
            labels,
            draw_epoch=lambda: draw_balanced(labels, self.epoch_beats, self.balance, rng),
            epochs=self.epochs,
            batch_size=self.batch_size,
            learning_rate=self.learning_rate,
        )
        for name, curve in curves.items():
            self.history_[f"{curve_prefix}_{name}"] = curve

    def _extract_features(self, tracing: Tracing, beats: Integers) -> Floats:
        """Return the output of the convolution blocks, shape (n_beats, 150)."""
        from ectopy.methods.parts import networks

        return networks.predict(self.features_, self._windows(tracing, beats))

    def _windows(self, tracing: Tracing, beats: Integers) -> Floats:
        """Return the network's input, shape (n_beats, 300), normalised in amplitude and in time."""
        if self.scaling == "typical":
            at_360_hz = baseline_corrected(tracing)
            height_mv = median_qrs_height_mv(tracing)
        else:
            at_360_hz = resampled(tracing)
            height_mv = float(np.abs(at_360_hz.signal_mv).max())
        windows_mv = cut_windows(at_360_hz, beats, WINDOW_SAMPLES, self._time_scale(at_360_hz))
        return windows_mv / np.float32(height_mv or 1.0)

    def _time_scale(self, at_360_hz: Tracing) -> float:
        """Return the record's mean RR interval divided by the training set's mean normal one."""
        if len(at_360_hz) < 2:
            return 1.0
        mean_rr_s = np.diff(at_360_hz.samples).mean() / FS_HZ
        return float(np.clip(mean_rr_s / self.normal_rr_s_, _MIN_TIME_SCALE, _MAX_TIME_SCALE))


def convolution_blocks() -> "nn.Sequential":
    """Return five untrained blocks of unpadded convolution, ReLU, batch norm and max-pool 2."""
    from torch import nn

    # The first layer adds the channel axis: (n_beats, 300) becomes (n_beats, 1, 300).
    layers: list[nn.Module] = [nn.Unflatten(1, (1, -1))]
    in_channels = 1
    for n_filters, kernel_length in CONVOLUTION_BLOCKS:
        layers += [
            nn.Conv1d(in_channels, n_filters, kernel_length),
            nn.ReLU(),
            nn.BatchNorm1d(n_filters),
            nn.MaxPool1d(2),
        ]
        in_channels = n_filters
    return nn.Sequential(*layers, nn.Flatten())


def dense_head(n_classes: int) -> "nn.Sequential":
    """Return two untrained dense layers, which map the 150 features to a logit for each class."""
    from torch import nn

    return nn.Sequential(
        nn.Linear(N_FEATURES, HIDDEN_UNITS), nn.ReLU(), nn.Linear(HIDDEN_UNITS, n_classes)
    )


def _mean_normal_rr_s(tracings: Sequence[Tracing], labels: Sequence[Integers]) -> float:
    """Return the mean interval between consecutive normal beats; without any, a window's length."""
    intervals_by_record = []
    for tracing, record_labels in zip(tracings, labels, strict=True):
        is_normal = record_labels == _NORMAL_CLASS
        both_normal = is_normal[1:] & is_normal[:-1]
        intervals_by_record.append(np.diff(tracing.samples)[both_normal] / tracing.fs)
    intervals_s = np.concatenate(intervals_by_record)
    if len(intervals_s) == 0:
        return WINDOW_SAMPLES / FS_HZ
    return float(intervals_s.mean())
