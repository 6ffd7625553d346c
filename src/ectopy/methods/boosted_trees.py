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
#: A class with fewer training beats than this is not learned, and never answered.
_FEWEST = 20


@dataclass(eq=False, kw_only=True)
class BoostedTrees(BeatMethod):
    """ectopy's own baseline, which follows no paper.

    A beat is described by its intervals against those around it, and by how its P wave, QRS complex
    and T wave differ from the patient's median beat. All are ratios, so gain, polarity and rate
    hardly matter. It fails where the usual beat is itself the abnormal one, and it may take early
    beats in atrial fibrillation for S.
    """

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
        from sklearn.ensemble import HistGradientBoostingClassifier

        from ectopy.methods.parts.beat_features import feature_blocks
        from ectopy.methods.parts.forest import forest_arrays

        def describe(tracing: Tracing, beats: Integers) -> Floats:
            if tracing not in _DESCRIBED:
                _DESCRIBED[tracing] = np.concatenate(list(feature_blocks(tracing)))
            return _DESCRIBED[tracing][beats]

        x, y, weights = training_rows(
            describe, tracings, labels, self.record_beats, self.balance, self.seed
        )
        kept = np.bincount(y)[y] >= min(_FEWEST, np.sort(np.bincount(y, minlength=2))[-2])
        x, y, weights = x[kept], y[kept], weights[kept] / weights[kept].mean()

        booster = HistGradientBoostingClassifier(
            learning_rate=self.learning_rate,
            max_iter=self.rounds,
            max_leaf_nodes=self.leaves,
            l2_regularization=5.0,
            max_features=0.3,
            max_bins=127,
            # Only to have the loss of each round recorded: it never stops early.
            early_stopping=True,
            validation_fraction=None,
            n_iter_no_change=self.rounds + 1,
            random_state=self.seed,
        ).fit(x, y, sample_weight=weights)
        self.history_["train_loss"] = (-booster.train_score_).tolist()
        self.forest_ = forest_arrays(booster, len(self.classes_))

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
