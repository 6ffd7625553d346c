"""The method `boosted-trees`: gradient-boosted trees on the features of `parts/beat_features.py`.

That module and `parts/forest.py` load Numba, so they are imported where they are used.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, ClassVar

from pydantic import Field

from ectopy.io.arrays import Arrays
from ectopy.methods.base import BeatMethod
from ectopy.methods.parts.sampling import training_rows
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats, Integers, Tracing


@dataclass(eq=False, kw_only=True)
class BoostedTrees(BeatMethod):
    """ectopy's own baseline, which follows no paper.

    A beat is described by its RR intervals against those around it, and by how its P wave, QRS
    complex and T wave differ from the patient's median beat. These are ratios, so gain, polarity
    and rate hardly matter. It fails where the patient's dominant beat is itself the abnormal one,
    and it may take early beats in atrial fibrillation for S.
    """

    requirements = ()
    space: ClassVar[Space] = {
        "leaves": Range(6, 40, log=True),
        "learning_rate": Range(0.05, 0.25, log=True),
        "balance": Range(0.0, 0.5),
    }

    #: Rounds of boosting.
    rounds: Annotated[int, Field(ge=1)] = 80
    #: Leaves of each tree, at most.
    leaves: Annotated[int, Field(ge=2)] = 20
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.12
    #: 0 weights the classes as they occur, and 1 equally.
    balance: Annotated[float, Field(ge=0, le=1)] = 0.2
    #: Training beats of each class in each record, at most. Weights make up for those left out.
    record_beats: Annotated[int, Field(ge=1)] = 600

    def cache_features(self, tracings: Sequence[Tracing]) -> None:
        from ectopy.methods.parts.beat_features import all_beat_features

        all_beat_features.fill(tracings)

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        from ectopy.methods.parts.beat_features import beat_features
        from ectopy.methods.parts.forest import fit_forest

        x, y, weights = training_rows(
            beat_features, tracings, labels, self.record_beats, self.balance, self.seed
        )
        self.forest_, self.history_["train_loss"] = fit_forest(
            x,
            y,
            weights,
            n_classes=len(self.classes_),
            rounds=self.rounds,
            seed=self.seed,
            leaves=self.leaves,
            learning_rate=self.learning_rate,
        )

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts.beat_features import predict_in_blocks
        from ectopy.methods.parts.forest import forest_probabilities

        return predict_in_blocks(partial(forest_probabilities, self.forest_), tracing, beats)

    def feature_importances(self) -> dict[str, float]:
        from ectopy.methods.parts.beat_features import FEATURE_NAMES
        from ectopy.methods.parts.forest import gain_shares

        return gain_shares(self.forest_, FEATURE_NAMES)

    def state(self) -> Arrays:
        from ectopy.methods.parts.forest import without_gains

        return without_gains(self.forest_)

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts.beat_features import FEATURE_NAMES
        from ectopy.methods.parts.forest import check_forest

        check_forest(state, len(FEATURE_NAMES), len(self.classes_))
        self.forest_ = state
