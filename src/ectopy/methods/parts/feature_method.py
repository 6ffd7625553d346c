"""The base class of the methods that feed hand-crafted features to small networks.

Those are `evidence`, `experts` and `wavelet-mlp`. A subclass says how to compute its features and
which networks to build. The base class does the rest:

1. It samples the training beats, and weights them.
2. It standardises each feature by the training set's mean and standard deviation.
3. It trains a network, and stores and restores the networks and the standardisation.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import BeatMethod
from ectopy.methods.parts.sampling import training_rows
from ectopy.methods.parts.windows import FS_HZ
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats, Integers, Tracing

if TYPE_CHECKING:
    from ectopy.methods.parts.small_networks import SmallNetwork

#: The type of a setting that is a segment's length.
WindowSeconds = Annotated[float, Field(ge=0.2, le=120)]
#: The type of a setting that is the number of units in a layer.
LayerSize = Annotated[int, Field(ge=1, le=1024)]
#: The part of the search space that all of these methods have.
TRAINING_SPACE: Space = {"balance": Range(0.0, 1.0), "decay": Range(1e-6, 1e-2, log=True)}

#: Features are computed for this many beats at a time, which bounds the memory used.
_BEATS_PER_CHUNK = 512
#: Standardised features are clipped to this size, so that one artefact cannot swamp a network.
_MAX_Z_SCORE = 6.0


@dataclass(eq=False, kw_only=True)
class FeatureMethod(BeatMethod):
    """Classifies a beat by the standardised features of the segment that is centred on it.

    Attributes:
        feature_means_: Each feature's mean in the training set, shape (n_features,).
        feature_stds_: Each feature's standard deviation there, or 1 if it was constant.
        networks_: The trained networks, by the name under which their weights are stored. A
            subclass's `_fit` sets it.
    """

    #: The name of each column of `compute_features`.
    feature_names: ClassVar[tuple[str, ...]]

    #: The length of the segment around each beat.
    window_s: WindowSeconds = 1.0
    #: 0 weights the classes as they occur, and 1 equally.
    balance: Annotated[float, Field(ge=0, le=1)] = 1.0
    #: The L2 penalty on the networks' weights.
    decay: Annotated[float, Field(ge=0, le=1)] = 1e-3
    #: The most L-BFGS iterations for each network.
    iterations: Annotated[int, Field(ge=1)] = 100
    #: The most training beats of one class from one record. They are weighted to stand for all.
    record_beats: Annotated[int, Field(ge=1)] = 100

    @property
    def window_samples(self) -> int:
        """The segment's length at 360 Hz."""
        return round(self.window_s * FS_HZ)

    @abstractmethod
    def compute_features(self, tracing: Tracing, beats: Integers) -> Floats:
        """Return the features of the segment around each beat, before standardisation.

        Args:
            tracing: One lead and its R peaks.
            beats: Indices into `tracing.samples`, shape (n_beats,).

        Returns:
            Shape (n_beats, len(feature_names)). A value that is not finite will be read as 0.
        """

    @abstractmethod
    def _build_networks(self) -> "dict[str, SmallNetwork]":
        """Return the method's networks by name, untrained."""

    def _prepare_training_set(
        self, tracings: Sequence[Tracing], labels: Sequence[Integers]
    ) -> tuple[Floats, Integers, Floats]:
        """Sample the training beats, and learn the standardisation from them.

        Returns:
            The standardised features, shape (n_examples, n_features), and each example's label and
            sample weight, both of shape (n_examples,).
        """
        features, example_labels, sample_weights = training_rows(
            self._finite_features, tracings, labels, self.record_beats, self.balance, self.seed
        )
        self.feature_means_ = features.mean(axis=0)
        stds = features.std(axis=0)
        self.feature_stds_ = np.where(stds > 0, stds, 1)
        return self._standardise(features), example_labels, sample_weights

    def _train(
        self, network: "SmallNetwork", inputs: Floats, labels: Integers, sample_weights: Floats
    ) -> None:
        """Train one network. The loss curve of the first one trained becomes `train_loss`."""
        from ectopy.methods.parts.small_networks import fit_classifier

        losses = fit_classifier(
            network, inputs, labels, sample_weights, self.iterations, self.decay
        )
        self.history_.setdefault("train_loss", losses)

    def state(self) -> Arrays:
        from ectopy.methods.parts.networks import get_weights

        state: Arrays = {"means": self.feature_means_, "spreads": self.feature_stds_}
        for name, network in self.networks_.items():
            state |= prefixed(name, get_weights(network))
        return state

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts.networks import load_weights

        self.feature_means_ = state["means"]
        self.feature_stds_ = state["spreads"]
        self.networks_ = self._build_networks()
        for name, network in self.networks_.items():
            load_weights(network, unprefixed(name, state))

    def _standardised_features(self, tracing: Tracing, beats: Integers) -> Floats:
        """Return the features as they are in the training set, shape (n_beats, n_features)."""
        return self._standardise(self._finite_features(tracing, beats))

    def _finite_features(self, tracing: Tracing, beats: Integers) -> Floats:
        """Return `compute_features` in float64, with 0 in place of NaN and infinity."""
        chunks = [
            self.compute_features(tracing, beats[start : start + _BEATS_PER_CHUNK])
            for start in range(0, len(beats), _BEATS_PER_CHUNK)
        ]
        return np.nan_to_num(np.concatenate(chunks, dtype=np.float64), posinf=0, neginf=0)

    def _standardise(self, features: Floats) -> Floats:
        z_scores = (features - self.feature_means_) / self.feature_stds_
        return np.asarray(z_scores.clip(-_MAX_Z_SCORE, _MAX_Z_SCORE))
