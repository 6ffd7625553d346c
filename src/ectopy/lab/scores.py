"""What a model scored on a split."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ectopy.evaluation.intervals import Estimate


@dataclass(frozen=True)
class Scores:
    """A split's gross figures with intervals, its confusion matrix, and a row for each record."""

    estimates: dict[str, Estimate]
    classes: list[str]
    confusion: list[list[float]]
    records: list[dict[str, Any]]
    #: For each class, the false and the true positive rates along its ROC curve.
    roc: dict[str, list[list[float]]] = field(default_factory=dict)

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        estimates = {name: Estimate(*figures) for name, figures in document["estimates"].items()}
        return replace(cls(**document), estimates=estimates)

    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.estimates.items()}

    def metrics_table(self) -> pd.DataFrame:
        rows = [(name, *estimate) for name, estimate in self.estimates.items()]
        return pd.DataFrame(rows, columns=["metric", "value", "ci_low", "ci_high"])

    def confusion_table(self) -> pd.DataFrame:
        """Return a row for each reference class and a column for each answer."""
        rows, columns = np.shape(self.confusion)
        reference = pd.Index([*self.classes, "extra"][:rows], name="reference")
        answers = [*self.classes, "missed"][:columns]
        return pd.DataFrame(self.confusion, reference, answers).astype(int)
