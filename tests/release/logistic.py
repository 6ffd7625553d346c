"""Logistic regression on how a beat differs from the patient's usual one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays
from ectopy.methods.base import BeatMethod
from ectopy.methods.parts.calibration import softmax
from ectopy.methods.parts.sampling import training_rows
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats, Integers, Tracing

_NEVER = -1e3


@dataclass(eq=False, kw_only=True)
class Logistic(BeatMethod):
    """A linear model on the features of `boosted-trees`."""

    requirements = ()
    space: ClassVar[Space] = {"penalty": Range(0.1, 100.0, log=True), "balance": Range(0.0, 0.6)}

    penalty: Annotated[float, Field(gt=0)] = 3.0
    balance: Annotated[float, Field(ge=0, le=1)] = 0.3
    #: Training beats of each class in each record, at most.
    record_beats: Annotated[int, Field(ge=1)] = 50

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        from sklearn.linear_model import LogisticRegression

        x, y, weights = training_rows(
            _describe, tracings, labels, self.record_beats, self.balance, self.seed
        )
        model = LogisticRegression(C=1 / self.penalty, max_iter=2000)
        model.fit(x, y, weights / weights.mean())

        # A fold may lack a class, and of two classes only the second has coefficients.
        self.slopes_ = np.zeros((x.shape[1], len(self.classes_)))
        self.bias_ = np.where(np.isin(self.classes_, y), 0.0, _NEVER)
        fitted = model.classes_[-len(model.coef_) :]
        self.slopes_[:, fitted], self.bias_[fitted] = model.coef_.T, model.intercept_

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        return softmax(_describe(tracing, beats) @ self.slopes_ + self.bias_)

    def state(self) -> Arrays:
        return {"slopes": self.slopes_, "bias": self.bias_}

    def _restore(self, state: Arrays) -> None:
        self.slopes_, self.bias_ = state["slopes"], state["bias"]


def _describe(tracing: Tracing, beats: Integers) -> Floats:
    from ectopy.methods.parts.beat_features import feature_blocks

    return np.arcsinh(np.concatenate(list(feature_blocks(tracing)))[beats])
