"""Several classifiers as witnesses, fused by Dempster's rule."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from ectopy.errors import EctopyError, suggest
from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import BeatMethod, Published, Row
from ectopy.methods.catalog import build, method_class, method_names
from ectopy.methods.evidence.dempster import Fused, fuse
from ectopy.methods.parts.featured import TRAINING_SPACE, FeatureMethod, Seconds, Units
from ectopy.methods.parts.segment_features import Neighbours
from ectopy.methods.parts.windows import FS_HZ
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats, Integers, Tracing

if TYPE_CHECKING:
    from ectopy.methods.parts.shallow import Layered, Radial

NETWORKS = ("mlp", "cascade", "rbf")
_FEATURES = 4


def _members(given: Any) -> dict[str, dict[str, Any]]:
    """Read names, as text or a list, or a mapping from each name to its settings."""
    if isinstance(given, str):
        with suppress(ValueError):
            given = json.loads(given)
    names = re.findall(r"[^\s,]+", given) if isinstance(given, str) else given
    if not isinstance(names, list | dict) or not names or not all(type(n) is str for n in names):
        raise ValueError("Give a list of members, or a mapping from each to its settings")
    members = {name: (given[name] if isinstance(given, dict) else None) or {} for name in names}
    if len(members) < len(names) or not all(isinstance(own, dict) for own in members.values()):
        raise ValueError("Name each member once, with its settings as `name: {key: value}`")
    return members


def _as_text(given: Any) -> str:
    members = _members(given)
    return json.dumps(members, default=str) if any(members.values()) else " ".join(members)


def _row(title: str, sensitivity: float, ppv: float, **settings: str) -> Row:
    return Row(title, {"sensitivity": sensitivity, "ppv": ppv}, dict(settings))


@dataclass(eq=False, kw_only=True)
class Evidence(FeatureMethod):
    """The classifier fusion of Ghasemi, Kord and Gholami.

    A segment is described by its mean heart rate, RMSSD, SDNN, and the largest singular value of
    its QRS complexes. A perceptron, a cascade-forward network and a radial basis network each give
    probabilities, which become masses and are combined by Dempster's rule. The paper's R detector
    is `threshold` in `dsp/threshold.py`; the task chooses the detector.

    Differences from the paper:

    - `members` may also name any of ectopy's other beat methods, each with settings of its own.
      They see the tracing, and not the four features.
    - Its text lacks `beta` and the formula for the masses: `dempster.masses_from` is ours. With
      more than three classes, only the leading three can be pooled.
    - The class with most mass wins, as there, but a set's mass is first shared among its classes,
      since no single class may have any. In total conflict the members' mean decides.
    - Plausibility is 1 - Bel(not A), and sensitivity has FN where the paper prints TN.
    - The heart rate is 60 over the mean interval; the paper multiplies by 100. RMSSD and SDNN take
      all intervals, as the labels are not known. Complexes are levelled, and scaled by the record's
      median height.
    - It gives no sizes for its networks. Ours have `hidden` units or `centres`, and a softmax.
    """

    composite = True
    space: ClassVar[Space] = {**TRAINING_SPACE, "beta": Range(2.0, 10.0, log=True)}
    published: ClassVar[dict[str, Published]] = {
        "premature": Published(
            "Ghasemi, Kord and Gholami",
            _row("one stretch of each record trains and another tests", 0.9630, 0.9361),
            {
                "mlp_": _row("MLP alone", 0.8286, 0.8216, members="mlp"),
                "cascade_": _row("cascade alone", 0.8085, 0.8014, members="cascade"),
                "rbf_": _row("RBF alone", 0.9222, 0.8750, members="rbf"),
                # The paper has these as charts only.
                **{
                    f"white_{db}db_": Row(f"white noise at {db} dB", snr_db=db)
                    for db in (20, 15, 10, 5)
                },
            },
        )
    }

    window_s: Seconds = 15_000 / FS_HZ
    members: Annotated[str, BeforeValidator(_as_text)] = " ".join(NETWORKS)
    alpha: Annotated[float, Field(ge=1, le=1e6)] = 1.5
    beta: Annotated[float, Field(gt=1, le=1e6)] = 3.0
    hidden: Units = 10
    centres: Units = 20

    @property
    def extras(self) -> tuple[str, ...]:
        return ("belief", "plausibility", "conflict")

    def check_settings(self) -> None:
        if self.beta <= self.alpha:
            raise ValueError(f"beta ({self.beta}) is not above alpha ({self.alpha}). Raise it.")
        self._methods()

    def check_classes(self, classes: Sequence[str]) -> None:
        for method in self._methods().values():
            method.check_classes(classes)

    def describe(self, tracing: Tracing, beats: Integers) -> Floats:
        near = Neighbours.around(tracing, beats, self.window_s)
        return np.column_stack(
            [near.heart_rate_bpm(), near.rmssd_s(), near.sdnn_s(), near.largest_singular_values()]
        )

    def fused(self, tracing: Tracing, beats: Integers) -> Fused:
        """Return the probabilities, with each class's belief and plausibility, and the conflict."""
        witnesses = [method.predict_proba(tracing, beats) for method in self.methods_.values()]
        if self.networks_:
            from ectopy.methods.parts import networks

            x = self._features(tracing, beats)
            witnesses += [networks.predict_proba(network, x) for network in self.networks_.values()]
        return fuse(witnesses, self.alpha, self.beta)

    def answer(self, tracing: Tracing) -> tuple[Floats, dict[str, Floats]]:
        beats = np.arange(len(tracing))
        if not len(beats):
            return self.predict_proba(tracing), dict.fromkeys(self.extras, np.empty(0))
        probabilities, belief, plausibility, conflict = self.fused(tracing, beats)
        chosen = (beats, probabilities.argmax(axis=1))
        told = (belief[chosen], plausibility[chosen], conflict)
        return probabilities, dict(zip(self.extras, told, strict=True))

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        return self.fused(tracing, beats).probabilities

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        self.networks_, self.methods_ = self._networks(), self._methods()
        if self.networks_:
            examples = self._examples(tracings, labels)
            for network in self.networks_.values():
                self._train(network, *examples)
        else:
            self.means_ = self.spreads_ = np.ones(_FEATURES)
        for method in self.methods_.values():
            self.history_ = (
                method.fit(tracings, labels, len(self.classes_)).history_ | self.history_
            )

    def _networks(self) -> "dict[str, Layered | Radial]":
        from ectopy.methods.parts.shallow import Layered, Radial

        classes, half = len(self.classes_), -(-self.hidden // 2)
        networks: dict[str, Layered | Radial] = {
            "mlp": Layered(_FEATURES, (self.hidden,), classes, self.seed),
            "cascade": Layered(_FEATURES, (half, half), classes, self.seed, cascade=True),
            "rbf": Radial(_FEATURES, self.centres, classes, self.seed),
        }
        return {name: networks[name] for name in _members(self.members) if name in networks}

    def _methods(self) -> dict[str, BeatMethod]:
        """Return the members that are methods in their own right, unfitted."""
        methods = {}
        for name, settings in _members(self.members).items():
            if name in NETWORKS:
                if settings:
                    raise EctopyError(
                        f"members: {name} takes no settings. Put them beside members."
                    )
            elif name not in (usable := _usable_methods()):
                raise EctopyError(f"members: {name} is none. {suggest(name, [*NETWORKS, *usable])}")
            else:
                method = build(name, {"seed": self.seed} | settings)
                assert isinstance(method, BeatMethod)
                methods[name] = method
        return methods

    def state(self) -> Arrays:
        state = super().state()
        for name, method in self.methods_.items():
            state |= prefixed(name, method.state())
        return state

    def _restore(self, state: Arrays) -> None:
        super()._restore(state)
        self.methods_ = {
            name: method.restore(unprefixed(name, state), len(self.classes_))
            for name, method in self._methods().items()
        }


def _usable_methods() -> list[str]:
    methods = {name: method_class(name) for name in method_names()}
    return [name for name, own in methods.items() if own.unit == "beat" and not own.composite]
