"""The method `experts`: one network picks a group of classes, and another decides within it.

1. Compute 15 wavelet features and 15 time-domain features of the segment around each beat.
2. Standardise them, and reduce them by principal component analysis (PCA).
3. Put the classes in groups, so that classes which are easily confused share a group.
4. Train a gating network, which the paper calls the mediator, to predict the group.
5. For each group of several classes, train an expert network to predict the class within it.

A class's probability is P(group) from the mediator times P(class | group) from the expert.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ectopy.errors import EctopyError
from ectopy.io.arrays import Arrays
from ectopy.methods.base import Published, Row
from ectopy.methods.parts.feature_method import (
    TRAINING_SPACE,
    FeatureMethod,
    LayerSize,
    WindowSeconds,
)
from ectopy.methods.parts.segment_features import wavelet_feature_names, wavelet_features
from ectopy.methods.parts.windows import FS_HZ, normalised_windows
from ectopy.methods.space import Choice, Range, Settings, Space
from ectopy.recording import Floats, Integers, Tracing

if TYPE_CHECKING:
    from ectopy.methods.parts.small_networks import Mlp, SmallNetwork

PAPER_CLASSES = ("LBBB", "normal", "PVC", "RBBB", "SVT")
#: The paper's two groupings, as the group of each of those classes.
PAPER_GROUPINGS = {
    "A": (0, 2, 2, 1, 1),  # {LBBB}, {RBBB, SVT}, {normal, PVC}
    "B": (0, 1, 1, 0, 1),  # {LBBB, RBBB}, {normal, PVC, SVT}
}
#: The hidden layers of the paper's baseline, which is a single MLP for all classes.
BASELINE_HIDDEN_SIZES = (10, 55)

WAVELET_LEVELS = (5, 6, 7)
#: The columns of `time_features`. Some repeat others but for their sign, as in the paper.
TIME_FEATURE_NAMES = (
    "maximum",
    "minimum",
    "time_of_maximum_s",
    "time_over_maximum",
    "positive_area",
    "negative_area",
    "abs_negative_area",
    "total_area",
    "abs_total_area",
    "rectified_area",
    "peak_to_peak_height",
    "peak_to_peak_time_s",
    "peak_to_peak_slope",
    "zero_crossings",
    "zero_crossings_per_s",
)
FEATURE_NAMES = (*wavelet_feature_names(WAVELET_LEVELS), *TIME_FEATURE_NAMES)

#: The least divisor in `time_over_maximum`, in units of the record's median QRS height.
_MIN_MAXIMUM = 0.05

_WRONG_CLASSES_MESSAGE = (
    f"groups A and B are for the classes {', '.join(PAPER_CLASSES)}. Choose derived or none."
)


def _paper_row(
    title: str, training_accuracy: float, test_accuracy: float, settings: Settings
) -> Row:
    return Row(title, {"accuracy": test_accuracy, "training_accuracy": training_accuracy}, settings)


@dataclass(eq=False, kw_only=True)
class Experts(FeatureMethod):
    """A mediator and an expert for each group of classes, from a study of five MIT-BIH classes.

    A segment has 15 wavelet and 15 time features, which PCA reduces to 8. The mediator, which is a
    multilayer perceptron (MLP) or a radial basis function (RBF) network, picks a group of classes.
    That group's MLP decides within it. The study likens them to a general practitioner and
    specialists.

    Differences from the paper:

    - The paper read its groups off the baseline's confusion matrix by eye. `groups="derived"` does
      so by the rule of `derive_groups`, and is the default because it suits any task.
    - It names no wavelet and no segment. We take db4, and 256 baseline-corrected samples centred on
      a beat, scaled by the record's median QRS height. The density of zero crossings is their
      number divided by the time from the minimum to the maximum.
    - A class's probability is its group's probability times its probability within the group. So a
      confident expert can overrule an uncertain mediator. The paper consults only one expert.
    - Its networks fit squared errors for 30 steps of Levenberg-Marquardt. Ours end in a softmax,
      and take `iterations` steps of L-BFGS with a small weight `decay`.

    Attributes:
        pca_axes_: The principal axes as columns, shape (30, components).
        group_of_class_: The index of each class's group, shape (n_classes,).
    """

    space: ClassVar[Space] = {
        **TRAINING_SPACE,
        "window_s": Range(0.4, 3.0, log=True),
        "components": Range(6, 24),
        "groups": Choice(("derived", "none")),
        "mediator": Choice(("rbf", "mlp")),
    }
    published: ClassVar[dict[str, Published]] = {
        "expert-classes": Published(
            "an unsigned study of combined classifiers",
            _paper_row("20 segments a class, split 80/20 at random", 0.92, 0.80, {"groups": "B"}),
            {
                "rbf_a_": _paper_row("RBF, A", 0.93, 0.70, {"groups": "A", "centres": 73}),
                "mlp_b_": _paper_row("MLP, B", 0.84, 0.60, {"groups": "B", "mediator": "mlp"}),
                "mlp_a_": _paper_row("MLP, A", 0.82, 0.65, {"groups": "A", "mediator": "mlp"}),
                "baseline_": _paper_row("one MLP", 0.76, 0.45, {"groups": "none"}),
                "few_": Row("RBF, B, from few records", {}, {"groups": "B"}, protocol="few"),
            },
        )
    }
    feature_names: ClassVar[tuple[str, ...]] = FEATURE_NAMES

    window_s: WindowSeconds = 256 / FS_HZ
    #: The principal components that are kept.
    components: Annotated[int, Field(ge=1, le=len(FEATURE_NAMES))] = 8
    #: Groups derived from the training data, the paper's `A` or `B`, or `none` for its baseline.
    groups: Literal["derived", "A", "B", "none"] = "derived"
    #: How many groups are derived.
    group_count: Annotated[int, Field(ge=1)] = 3
    mediator: Literal["rbf", "mlp"] = "rbf"
    #: The hidden units of each expert, and of an MLP mediator.
    hidden: LayerSize = 10
    #: The Gaussian units of an RBF mediator.
    centres: LayerSize = 80

    def check_classes(self, classes: Sequence[str]) -> None:
        if self.groups in PAPER_GROUPINGS and tuple(classes) != PAPER_CLASSES:
            raise ValueError(_WRONG_CLASSES_MESSAGE)

    def compute_features(self, tracing: Tracing, beats: Integers) -> Floats:
        segments = normalised_windows(tracing, beats, self.window_samples)
        return np.hstack([wavelet_features(segments, WAVELET_LEVELS), time_features(segments)])

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        features, example_labels, sample_weights = self._prepare_training_set(tracings, labels)
        self.pca_axes_ = _principal_axes(features, self.components)
        inputs = features @ self.pca_axes_

        self.group_of_class_ = self._choose_groups(inputs, example_labels, sample_weights)
        self.networks_ = self._build_networks()
        example_groups = self.group_of_class_[example_labels]
        self._train(self.networks_["mediator"], inputs, example_groups, sample_weights)
        self._train_experts(inputs, example_labels, sample_weights)

    def _train_experts(self, inputs: Floats, labels: Integers, sample_weights: Floats) -> None:
        """Train each expert on the examples of its own classes, if there are any."""
        for name, classes in self._expert_classes().items():
            in_group = np.isin(labels, classes)
            if not in_group.any():
                continue
            labels_in_group = np.searchsorted(classes, labels[in_group])
            expert = self.networks_[name]
            self._train(expert, inputs[in_group], labels_in_group, sample_weights[in_group])

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts import networks

        inputs = self._standardised_features(tracing, beats) @ self.pca_axes_
        group_probabilities = networks.predict_proba(self.networks_["mediator"], inputs)
        probabilities = group_probabilities[:, self.group_of_class_]
        for name, classes in self._expert_classes().items():
            probabilities[:, classes] *= networks.predict_proba(self.networks_[name], inputs)
        return probabilities

    def _choose_groups(self, inputs: Floats, labels: Integers, sample_weights: Floats) -> Integers:
        """Return the index of each class's group, as the setting `groups` asks."""
        n_classes = len(self.classes_)
        if self.groups in PAPER_GROUPINGS:
            if n_classes != len(PAPER_CLASSES):
                raise EctopyError(_WRONG_CLASSES_MESSAGE)
            return np.array(PAPER_GROUPINGS[self.groups])
        if self.groups == "none":
            return np.arange(n_classes)
        confusion = self._baseline_confusion(inputs, labels, sample_weights)
        return derive_groups(confusion, self.group_count)

    def _baseline_confusion(
        self, inputs: Floats, labels: Integers, sample_weights: Floats
    ) -> Floats:
        """Train the baseline, and return its weighted confusion matrix on the same examples."""
        from ectopy.methods.parts import networks

        baseline = self._build_baseline()
        self._train(baseline, inputs, labels, sample_weights)
        predicted = networks.predict_proba(baseline, inputs).argmax(axis=1)
        confusion = np.zeros((len(self.classes_), len(self.classes_)))
        np.add.at(confusion, (labels, predicted), sample_weights)
        return confusion

    def _expert_classes(self) -> dict[str, Integers]:
        """Return each expert's classes, by its name. A group of one class needs no expert."""
        experts: dict[str, Integers] = {}
        for number, group in enumerate(np.unique(self.group_of_class_)):
            classes = np.flatnonzero(self.group_of_class_ == group)
            if len(classes) > 1:
                experts[f"expert{number}"] = classes
        return experts

    def _build_baseline(self) -> "Mlp":
        from ectopy.methods.parts.small_networks import Mlp

        return Mlp(self.components, BASELINE_HIDDEN_SIZES, len(self.classes_), self.seed)

    def _build_networks(self) -> "dict[str, SmallNetwork]":
        from ectopy.methods.parts.small_networks import Mlp, RbfNetwork

        if self.groups == "none":
            # Each class is a group by itself, so the baseline is a mediator without experts.
            return {"mediator": self._build_baseline()}

        n_groups = int(self.group_of_class_.max()) + 1
        networks: dict[str, SmallNetwork] = {}
        if self.mediator == "rbf":
            networks["mediator"] = RbfNetwork(self.components, self.centres, n_groups, self.seed)
        else:
            networks["mediator"] = Mlp(self.components, (self.hidden,), n_groups, self.seed)
        for name, classes in self._expert_classes().items():
            networks[name] = Mlp(self.components, (self.hidden,), len(classes), self.seed)
        return networks

    def state(self) -> Arrays:
        return super().state() | {"axes": self.pca_axes_, "group_of": self.group_of_class_}

    def _restore(self, state: Arrays) -> None:
        self.pca_axes_ = state["axes"]
        self.group_of_class_ = state["group_of"]
        super()._restore(state)


def time_features(segments: Floats) -> Floats:
    """Return the paper's 15 time-domain features of each segment.

    Args:
        segments: At 360 Hz and without baseline wander, shape (n_segments, n_samples).

    Returns:
        Shape (n_segments, 15), in the order of `TIME_FEATURE_NAMES`. Times are in seconds, and
        areas in the signal's unit times seconds.
    """
    maximum = segments.max(axis=1)
    minimum = segments.min(axis=1)
    time_of_maximum_s = segments.argmax(axis=1) / FS_HZ

    positive_area = segments.clip(min=0).sum(axis=1) / FS_HZ
    negative_area = segments.clip(max=0).sum(axis=1) / FS_HZ
    total_area = positive_area + negative_area

    peak_to_peak_height = maximum - minimum
    # This is negative if the maximum comes before the minimum.
    peak_to_peak_time_s = (segments.argmax(axis=1) - segments.argmin(axis=1)) / FS_HZ
    # Its size is a divisor, so it is kept to at least one sample.
    peak_distance_s = np.maximum(np.abs(peak_to_peak_time_s), 1 / FS_HZ)
    signed_peak_distance_s = np.copysign(peak_distance_s, peak_to_peak_time_s)

    zero_crossings = np.count_nonzero(np.diff(segments > 0, axis=1), axis=1)

    columns = {
        "maximum": maximum,
        "minimum": minimum,
        "time_of_maximum_s": time_of_maximum_s,
        "time_over_maximum": time_of_maximum_s / np.maximum(maximum, _MIN_MAXIMUM),
        "positive_area": positive_area,
        "negative_area": negative_area,
        "abs_negative_area": -negative_area,
        "total_area": total_area,
        "abs_total_area": np.abs(total_area),
        "rectified_area": positive_area - negative_area,
        "peak_to_peak_height": peak_to_peak_height,
        "peak_to_peak_time_s": peak_to_peak_time_s,
        "peak_to_peak_slope": peak_to_peak_height / signed_peak_distance_s,
        "zero_crossings": zero_crossings,
        "zero_crossings_per_s": zero_crossings / peak_distance_s,
    }
    return np.column_stack([columns[name] for name in TIME_FEATURE_NAMES])


def derive_groups(confusion: Floats, n_groups: int) -> Integers:
    """Group the classes that a classifier confuses with each other.

    Each class starts as a group by itself. The two groups that are most often taken for each other
    are merged, until `n_groups` are left. Each class counts equally, however many examples it has.

    Args:
        confusion: True classes in rows and predicted ones in columns, shape (n_classes, n_classes).
        n_groups: The most groups to leave.

    Returns:
        The index of each class's group, counted from 0, shape (n_classes,).
    """
    class_totals = confusion.sum(axis=1, keepdims=True)
    row_normalised = confusion / np.where(class_totals > 0, class_totals, 1)
    group_of_class = np.arange(len(confusion))

    def error_rate_between(pair: tuple[int, int]) -> float:
        """Return the error rate in the 2 x 2 confusion matrix of two groups."""
        membership = np.array([group_of_class == group for group in pair], float)
        pair_confusion = membership @ row_normalised @ membership.T
        if not pair_confusion.any():
            return 0.0
        return float(1 - np.trace(pair_confusion) / pair_confusion.sum())

    groups = list(range(len(confusion)))
    while len(groups) > n_groups:
        kept, merged = max(combinations(groups, 2), key=error_rate_between)
        group_of_class[group_of_class == merged] = kept
        groups.remove(merged)
    _, renumbered = np.unique(group_of_class, return_inverse=True)
    return renumbered


def _principal_axes(features: Floats, n_components: int) -> Floats:
    """Return the axes of greatest variance as columns, shape (n_features, n_components)."""
    covariance = np.cov(features.T, bias=True)
    # eigh sorts by rising eigenvalue, so the last columns are the principal ones.
    axes: Floats = np.linalg.eigh(covariance).eigenvectors[:, -n_components:]
    return axes
