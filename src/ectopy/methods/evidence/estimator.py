"""The estimator of `evidence`: an ensemble whose members are fused by Dempster's rule.

1. Train each member on its own. A member is one of the paper's three small networks, which see the
   four features of `features.py`, or another of ectopy's beat methods.
2. To predict, get every member's probabilities, and fuse them with `dempster.fuse`.
"""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from ectopy.errors import EctopyError, suggest
from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.background import Background
from ectopy.methods.base import BeatMethod, Method, Published, Row
from ectopy.methods.catalog import build, method_class, method_names, usable_methods
from ectopy.methods.evidence.dempster import FusedEvidence, fuse
from ectopy.methods.evidence.features import FEATURE_NAMES, segment_features
from ectopy.methods.parts.feature_method import (
    TRAINING_SPACE,
    FeatureMethod,
    LayerSize,
    WindowSeconds,
)
from ectopy.methods.parts.windows import FS_HZ
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats, Integers, Tracing

if TYPE_CHECKING:
    from ectopy.methods.parts.small_networks import SmallNetwork

#: The paper's three networks, as the setting `members` names them.
PAPER_NETWORKS = ("mlp", "cascade", "rbf")
#: The length of the paper's segments, at 360 Hz.
_PAPER_SEGMENT_SAMPLES = 15_000


def _parse_members(value: Any) -> dict[str, dict[str, Any]]:
    """Read the setting `members`, and return each member's settings by its name.

    Args:
        value: A list of names, or a mapping from each name to its settings. It may also be text:
            either of those as JSON, or names between spaces or commas.

    Raises:
        ValueError: If it is none of those, is empty, or names a member twice.
    """
    if isinstance(value, str):
        with suppress(ValueError):
            value = json.loads(value)
    if isinstance(value, str):
        value = re.findall(r"[^\s,]+", value)

    is_collection = isinstance(value, list | dict) and len(value) > 0
    if not is_collection or not all(type(name) is str for name in value):
        raise ValueError("Give a list of members, or a mapping from each to its settings")

    if isinstance(value, dict):
        members = {name: settings or {} for name, settings in value.items()}
    else:
        members = {name: {} for name in value}
    has_duplicates = len(members) < len(value)
    if has_duplicates or not all(isinstance(settings, dict) for settings in members.values()):
        raise ValueError("Name each member once, with its settings as `name: {key: value}`")
    return members


def _members_as_text(value: Any) -> str:
    """Return any form of `members` as one string, because a setting must be a scalar."""
    members = _parse_members(value)
    if any(members.values()):
        return json.dumps(members, default=str)
    return " ".join(members)


def _paper_row(title: str, sensitivity: float, ppv: float, **settings: str) -> Row:
    return Row(title, {"sensitivity": sensitivity, "ppv": ppv}, dict(settings))


@dataclass(eq=False, kw_only=True)
class Evidence(FeatureMethod):
    """The classifier fusion of Ghasemi, Kord and Gholami.

    A segment is described by its mean heart rate, RMSSD, SDNN, and the largest singular value of
    its QRS complexes. A multilayer perceptron, a cascade-forward network and a radial basis
    function network each give probabilities, which become masses and are combined by Dempster's
    rule. The paper's R detector is `threshold`, in `dsp/detection/`; the task chooses the detector.

    Differences from the paper:

    - `members` may also name any of ectopy's other beat methods, each with settings of its own.
      They see the tracing, and not the four features.
    - The paper's text lacks `beta` and the formula for the masses, so
      `dempster.probabilities_to_masses` is ours. With more than three classes, only the leading
      three can be pooled.
    - The class with most mass wins, as in the paper. But a set's mass is first split among its
      classes, since it may be that no single class has any. In total conflict, the members' mean
      probabilities decide.
    - Plausibility is 1 - Bel(not A), and sensitivity has FN where the paper prints TN.
    - The heart rate is 60 over the mean interval; the paper multiplies by 100. RMSSD and SDNN take
      all intervals, as the labels are not known. Complexes are baseline-corrected, and scaled by
      the record's median QRS height.
    - The paper gives no sizes for its networks. Ours have `hidden` units or `centres`, and a
      softmax.

    Attributes:
        networks_: The members that are the paper's networks, by name.
        member_methods_: The members that are other methods, fitted, by name.
    """

    composite = True
    space: ClassVar[Space] = {**TRAINING_SPACE, "beta": Range(2.0, 10.0, log=True)}
    published: ClassVar[dict[str, Published]] = {
        "premature": Published(
            "Ghasemi, Kord and Gholami",
            _paper_row("one stretch of each record trains and another tests", 0.9630, 0.9361),
            {
                "mlp_": _paper_row("MLP alone", 0.8286, 0.8216, members="mlp"),
                "cascade_": _paper_row("cascade alone", 0.8085, 0.8014, members="cascade"),
                "rbf_": _paper_row("RBF alone", 0.9222, 0.8750, members="rbf"),
                # The paper has these as charts only.
                "white_20db_": Row("white noise at 20 dB", snr_db=20),
                "white_15db_": Row("white noise at 15 dB", snr_db=15),
                "white_10db_": Row("white noise at 10 dB", snr_db=10),
                "white_5db_": Row("white noise at 5 dB", snr_db=5),
            },
        )
    }
    feature_names: ClassVar[tuple[str, ...]] = FEATURE_NAMES

    window_s: WindowSeconds = _PAPER_SEGMENT_SAMPLES / FS_HZ
    #: The classifiers to fuse: a list of names, or a mapping from each name to its settings.
    members: Annotated[str, BeforeValidator(_members_as_text)] = " ".join(PAPER_NETWORKS)
    #: Two classes are fully pooled if the ratio of their probabilities is below `alpha`.
    alpha: Annotated[float, Field(ge=1, le=1e6)] = 1.5
    #: They are not pooled at all if it is above `beta`.
    beta: Annotated[float, Field(gt=1, le=1e6)] = 3.0
    #: The hidden units of the MLP. The cascade-forward network has two layers of half as many.
    hidden: LayerSize = 10
    #: The Gaussian units of the RBF network.
    centres: LayerSize = 20

    @property
    def extras(self) -> tuple[str, ...]:
        return ("belief", "plausibility", "conflict")

    @property
    def reads_every_lead(self) -> bool:  # type: ignore[override]
        """Whether any member does."""
        return any(method.reads_every_lead for method in self._build_member_methods().values())

    def use_background(self, background: Background) -> None:
        """Keep the background until `fit`, which offers it to each member."""
        self._background = background

    def check_settings(self) -> None:
        if self.beta <= self.alpha:
            raise ValueError(f"beta ({self.beta}) is not above alpha ({self.alpha}). Raise it.")
        # Building the members checks their names and their settings.
        self._build_member_methods()

    def check_classes(self, classes: Sequence[str]) -> None:
        for method in self._build_member_methods().values():
            method.check_classes(classes)

    def compute_features(self, tracing: Tracing, beats: Integers) -> Floats:
        return segment_features(tracing, beats, self.window_s)

    def predict_evidence(self, tracing: Tracing, beats: Integers) -> FusedEvidence:
        """Return the fused probabilities, belief, plausibility and conflict of some beats.

        Args:
            tracing: One lead and its R peaks.
            beats: Indices into `tracing.samples`, at least one, shape (n_beats,).
        """
        predictions = [
            method.predict_proba(tracing, beats) for method in self.member_methods_.values()
        ]
        if self.networks_:
            from ectopy.methods.parts import networks

            features = self._standardised_features(tracing, beats)
            for network in self.networks_.values():
                predictions.append(networks.predict_proba(network, features))
        return fuse(predictions, self.alpha, self.beta)

    def answer(self, tracing: Tracing) -> tuple[Floats, dict[str, Floats]]:
        """Return every beat's probabilities, and the evidence for the class that it is given."""
        if len(tracing) == 0:
            return self.predict_proba(tracing), dict.fromkeys(self.extras, np.empty(0))
        beats = np.arange(len(tracing))
        evidence = self.predict_evidence(tracing, beats)
        predicted = evidence.probabilities.argmax(axis=1)
        extras = {
            "belief": evidence.belief[beats, predicted],
            "plausibility": evidence.plausibility[beats, predicted],
            "conflict": evidence.conflict,
        }
        return evidence.probabilities, extras

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        return self.predict_evidence(tracing, beats).probabilities

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        self.networks_ = self._build_networks()
        self.member_methods_ = self._build_member_methods()

        if self.networks_:
            features, example_labels, sample_weights = self._prepare_training_set(tracings, labels)
            for network in self.networks_.values():
                self._train(network, features, example_labels, sample_weights)
        else:
            # No member uses the features, but a stored model always holds these two arrays.
            self.feature_means_ = np.ones(len(FEATURE_NAMES))
            self.feature_stds_ = np.ones(len(FEATURE_NAMES))

        # A fitted model is passed between processes, so it does not keep the background.
        background = vars(self).pop("_background", None)
        for method in self.member_methods_.values():
            if background is not None:
                method.use_background(background)
            method.fit(tracings, labels, len(self.classes_))
            # Where two members have a curve of the same name, the earlier member's is kept.
            self.history_ = method.history_ | self.history_

    def _build_networks(self) -> "dict[str, SmallNetwork]":
        names = [name for name in _parse_members(self.members) if name in PAPER_NETWORKS]
        return {name: self._build_network(name) for name in names}

    def _build_network(self, name: str) -> "SmallNetwork":
        """Return one of `PAPER_NETWORKS`, untrained."""
        from ectopy.methods.parts.small_networks import Mlp, RbfNetwork

        n_features = len(FEATURE_NAMES)
        n_classes = len(self.classes_)
        if name == "rbf":
            return RbfNetwork(n_features, self.centres, n_classes, self.seed)
        if name == "cascade":
            layer_size = math.ceil(self.hidden / 2)
            return Mlp(n_features, (layer_size, layer_size), n_classes, self.seed, cascade=True)
        return Mlp(n_features, (self.hidden,), n_classes, self.seed)

    def _build_member_methods(self) -> dict[str, BeatMethod]:
        """Return the members that are other methods, unfitted.

        Raises:
            EctopyError: If a member is unknown, or its settings are wrong.
        """
        methods = {}
        for name, settings in _parse_members(self.members).items():
            if name not in PAPER_NETWORKS:
                methods[name] = _build_member_method(name, {"seed": self.seed} | settings)
            elif settings:
                raise EctopyError(f"members: {name} takes no settings. Put them beside members.")
        return methods

    def state(self) -> Arrays:
        state = super().state()
        for name, method in self.member_methods_.items():
            state |= prefixed(name, method.state())
        return state

    def _restore(self, state: Arrays) -> None:
        super()._restore(state)
        self.member_methods_ = self._build_member_methods()
        for name, method in self.member_methods_.items():
            method.restore(unprefixed(name, state), len(self.classes_))


def _build_member_method(name: str, settings: dict[str, Any]) -> BeatMethod:
    if name not in method_names() or not _can_be_member(method_class(name)):
        allowed = [other for other, method in usable_methods().items() if _can_be_member(method)]
        hint = suggest(name, [*PAPER_NETWORKS, *allowed])
        raise EctopyError(f"members: {name} is no method that can be a member. {hint}")
    method = build(name, settings)
    assert isinstance(method, BeatMethod)
    return method


def _can_be_member(method: type[Method]) -> bool:
    """A member classifies beats, and is not an ensemble itself."""
    return method.unit == "beat" and not method.composite
