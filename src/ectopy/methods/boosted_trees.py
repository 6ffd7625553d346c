"""Gradient-boosted trees on how a beat differs from the patient's usual one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays
from ectopy.methods.base import BeatMethod
from ectopy.methods.parts.sampling import training_rows
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats, Integers, Tracing

# A search describes the same tracings for every fold of every trial.
_DESCRIBED: WeakKeyDictionary[Tracing, Floats] = WeakKeyDictionary()


@dataclass(eq=False, kw_only=True)
class BoostedTrees(BeatMethod):
    """ectopy's own baseline, which follows no paper.

    A beat is described by its intervals against those around it, and by how its P wave, QRS complex
    and T wave differ from the patient's median beat. All are ratios, so gain, polarity and rate
    hardly matter. It fails where the usual beat is itself the abnormal one, and it may take early
    beats in atrial fibrillation for S.
    """

    requirements = ()
    space: ClassVar[Space] = {
        "leaves": Range(6, 40, log=True),
        "learning_rate": Range(0.05, 0.25, log=True),
        "balance": Range(0.0, 0.5),
    }

    rounds: Annotated[int, Field(ge=1)] = 80
    leaves: Annotated[int, Field(ge=2)] = 20
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.12
    #: 0 weights the classes as they occur, and 1 equally.
    balance: Annotated[float, Field(ge=0, le=1)] = 0.2
    #: Training beats of each class in each record, at most. They are weighted back.
    record_beats: Annotated[int, Field(ge=1)] = 600

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        from ectopy.methods.parts.beat_features import feature_blocks
        from ectopy.methods.parts.forest import grow_forest

        def describe(tracing: Tracing, beats: Integers) -> Floats:
            if tracing not in _DESCRIBED:
                _DESCRIBED[tracing] = np.concatenate(list(feature_blocks(tracing)))
            return _DESCRIBED[tracing][beats]

        x, y, weights = training_rows(
            describe, tracings, labels, self.record_beats, self.balance, self.seed
        )
        sizes = (len(self.classes_), self.rounds, self.seed, self.leaves, self.learning_rate)
        self.forest_, self.history_["train_loss"] = grow_forest(x, y, weights, *sizes)

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts.beat_features import feature_blocks
        from ectopy.methods.parts.forest import forest_probabilities

        if tracing in _DESCRIBED:
            return forest_probabilities(self.forest_, _DESCRIBED[tracing][beats])
        blocks = [forest_probabilities(self.forest_, rows) for rows in feature_blocks(tracing)]
        return np.concatenate(blocks)[beats]

    def state(self) -> Arrays:
        return self.forest_

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts.beat_features import FEATURES
        from ectopy.methods.parts.forest import check_forest

        check_forest(state, FEATURES, len(self.classes_))
        self.forest_ = state
