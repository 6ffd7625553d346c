"""A mediator that picks a group of classes, and an expert for each group."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from ectopy.errors import EctopyError
from ectopy.io.arrays import Arrays
from ectopy.methods.base import Published, Row
from ectopy.methods.parts.featured import TRAINING_SPACE, FeatureMethod, Seconds, Units
from ectopy.methods.parts.segment_features import time_features, wavelet_features
from ectopy.methods.parts.windows import FS_HZ, normalised_windows
from ectopy.methods.space import Choice, Range, Settings, Space
from ectopy.recording import Floats, Integers, Tracing

if TYPE_CHECKING:
    from ectopy.methods.parts.shallow import Layered, Radial

CLASSES = ("LBBB", "normal", "PVC", "RBBB", "SVT")
#: The group of each of those classes.
STRUCTURES = {"A": (0, 2, 2, 1, 1), "B": (0, 1, 1, 0, 1)}
LEVELS, FEATURES, BASELINE_HIDDEN = (5, 6, 7), 30, (10, 55)
_ONLY_FOR_THE_PAPERS = (
    f"groups A and B are for the classes {', '.join(CLASSES)}. Choose derived or none."
)


def _row(title: str, training: float, test: float, settings: Settings) -> Row:
    return Row(title, {"accuracy": test, "training_accuracy": training}, settings)


@dataclass(eq=False, kw_only=True)
class Experts(FeatureMethod):
    """A general practitioner and specialists, from a study of five MIT-BIH classes.

    A segment has 15 wavelet and 15 time features, which PCA brings down to 8. A mediator, which is
    a perceptron or a radial basis network, picks a group of classes, and that group's perceptron
    decides within it. `groups` is the study's structure `A` or `B`, `none` for its baseline of one
    perceptron, or `derived`.

    Differences from the paper:

    - It read its groups off the baseline's confusion matrix by eye. `derived` does so by the rule
      of `derive_groups`, and is the default because it suits any task.
    - It names no wavelet and no segment. We take db4, and 256 levelled samples centred on a beat,
      scaled by the record's median QRS height. The density of zero crossings is their number over
      the time from the minimum to the maximum.
    - A class's probability is its group's times its own within the group. So a sure expert can
      overrule a doubtful mediator, where the paper's would not be asked.
    - Its networks fit squared errors for 30 steps of Levenberg-Marquardt. Ours end in a softmax,
      and take `iterations` steps of L-BFGS with a small weight `decay`.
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
            _row("20 segments a class, split 80/20 at random", 0.92, 0.80, {"groups": "B"}),
            {
                "rbf_a_": _row("RBF, A", 0.93, 0.70, {"groups": "A", "centres": 73}),
                "mlp_b_": _row("MLP, B", 0.84, 0.60, {"groups": "B", "mediator": "mlp"}),
                "mlp_a_": _row("MLP, A", 0.82, 0.65, {"groups": "A", "mediator": "mlp"}),
                "baseline_": _row("one MLP", 0.76, 0.45, {"groups": "none"}),
                "few_": Row("RBF, B, from few records", {}, {"groups": "B"}, protocol="few"),
            },
        )
    }

    window_s: Seconds = 256 / FS_HZ
    components: Annotated[int, Field(ge=1, le=FEATURES)] = 8
    groups: Literal["derived", "A", "B", "none"] = "derived"
    #: How many groups are derived.
    group_count: Annotated[int, Field(ge=1)] = 3
    mediator: Literal["rbf", "mlp"] = "rbf"
    hidden: Units = 10
    centres: Units = 80

    def check_classes(self, classes: Sequence[str]) -> None:
        if self.groups in STRUCTURES and tuple(classes) != CLASSES:
            raise ValueError(_ONLY_FOR_THE_PAPERS)

    def describe(self, tracing: Tracing, beats: Integers) -> Floats:
        segments = normalised_windows(tracing, beats, self.window_samples)
        return np.hstack([wavelet_features(segments, LEVELS), time_features(segments)])

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        x, y, weights = self._examples(tracings, labels)
        self.axes_ = np.linalg.eigh(np.cov(x.T, bias=True)).eigenvectors[:, -self.components :]
        x = x @ self.axes_
        #: The group of each class.
        self.group_of_ = self._grouping(x, y, weights)
        self.networks_ = self._networks()
        self._train(self.networks_["mediator"], x, self.group_of_[y], weights)
        for name, members in self._specialties().items():
            if (own := np.isin(y, members)).any():
                within = np.searchsorted(members, y[own])
                self._train(self.networks_[name], x[own], within, weights[own])

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts import networks

        x = self._features(tracing, beats) @ self.axes_
        probabilities = networks.predict_proba(self.networks_["mediator"], x)[:, self.group_of_]
        for name, members in self._specialties().items():
            probabilities[:, members] *= networks.predict_proba(self.networks_[name], x)
        return probabilities

    def _grouping(self, x: Floats, y: Integers, weights: Floats) -> Integers:
        from ectopy.methods.parts import networks

        classes = len(self.classes_)
        if self.groups in STRUCTURES:
            if classes != len(CLASSES):
                raise EctopyError(_ONLY_FOR_THE_PAPERS)
            return np.array(STRUCTURES[self.groups])
        if self.groups == "none":
            return np.arange(classes)
        self._train(baseline := self._baseline(), x, y, weights)
        confusion = np.zeros((classes, classes))
        np.add.at(confusion, (y, networks.predict_proba(baseline, x).argmax(axis=1)), weights)
        return derive_groups(confusion, self.group_count)

    def _baseline(self) -> "Layered":
        from ectopy.methods.parts.shallow import Layered

        return Layered(self.components, BASELINE_HIDDEN, len(self.classes_), self.seed)

    def _specialties(self) -> dict[str, Integers]:
        """Return the classes of each expert. A group of one needs none."""
        groups = (np.flatnonzero(self.group_of_ == group) for group in np.unique(self.group_of_))
        return {f"expert{n}": members for n, members in enumerate(groups) if len(members) > 1}

    def _networks(self) -> "dict[str, Layered | Radial]":
        from ectopy.methods.parts.shallow import Layered, Radial

        def perceptron(outputs: int) -> Layered:
            return Layered(self.components, (self.hidden,), outputs, self.seed)

        if self.groups == "none":
            return {"mediator": self._baseline()}
        count = int(self.group_of_.max()) + 1
        radial = Radial(self.components, self.centres, count, self.seed)
        experts = {name: perceptron(len(own)) for name, own in self._specialties().items()}
        return {"mediator": radial if self.mediator == "rbf" else perceptron(count), **experts}

    def state(self) -> Arrays:
        return super().state() | {"axes": self.axes_, "group_of": self.group_of_}

    def _restore(self, state: Arrays) -> None:
        self.axes_, self.group_of_ = state["axes"], state["group_of"]
        super()._restore(state)


def derive_groups(confusion: Floats, count: int) -> Integers:
    """Return each class's group, after merging the most confused two until `count` are left.

    Two groups are as confused as their errors for each other are, against their right answers.
    Each class counts equally, however many examples it has.
    """
    totals = confusion.sum(axis=1, keepdims=True)
    shares, groups = confusion / np.where(totals > 0, totals, 1), np.arange(len(confusion))

    def confusedness(pair: tuple[int, int]) -> float:
        members = np.array([groups == group for group in pair], float)
        table = members @ shares @ members.T
        return float(1 - np.trace(table) / table.sum()) if table.any() else 0.0

    while len(names := np.unique(groups).tolist()) > count:
        kept, merged = max(combinations(names, 2), key=confusedness)
        groups[groups == merged] = kept
    return np.unique(groups, return_inverse=True)[1]
