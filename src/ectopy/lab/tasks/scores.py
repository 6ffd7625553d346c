"""What a model scored on a split."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.reliability import Reliability

#: The prefix of a metric that notes a class with too few patients. Its value is their number.
TOO_FEW = "too_few_patients_"


@dataclass(frozen=True)
class Scores:
    """A split's gross figures with intervals, its confusion matrix, and a row for each record."""

    estimates: dict[str, Estimate]
    classes: list[str]
    #: Empty if a record can have several labels.
    confusion: list[list[float]]
    records: list[dict[str, Any]]
    #: For each class, the false and the true positive rates along its ROC curve.
    roc: dict[str, list[list[float]]] = field(default_factory=dict)
    reliability: Reliability = field(default_factory=dict)

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        estimates = {name: Estimate(*figures) for name, figures in document["estimates"].items()}
        return replace(cls(**document), estimates=estimates)

    def notes(self) -> list[str]:
        return scarcity_notes(self.values())

    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.estimates.items()}

    def confusion_table(self) -> pd.DataFrame:
        """Return a row for each reference class and a column for each answer."""
        rows, columns = np.shape(self.confusion)
        reference = pd.Index([*self.classes, "extra"][:rows], name="reference")
        answers = [*self.classes, "missed"][:columns]
        return pd.DataFrame(self.confusion, reference, answers).astype(int)


def metrics_table(estimates: dict[str, Estimate], prefix: str = "") -> pd.DataFrame:
    rows = [(prefix + name, *estimate) for name, estimate in estimates.items()]
    return pd.DataFrame(rows, columns=["metric", "value", "ci_low", "ci_high"])


def scarcity_notes(values: Mapping[str, float]) -> list[str]:
    """Say in words what a split's `TOO_FEW` metrics note."""
    scarce = {k.removeprefix(TOO_FEW): n for k, n in values.items() if k.startswith(TOO_FEW)}
    scored = {name for name in scarce if {f"sensitivity_{name}", f"auroc_{name}"} & set(values)}
    verdicts = {
        "not measurable, and left out of the means": [n for n in scarce if n not in scored],
        "measured on fewer patients than there are folds, so not to be relied on": [
            name for name in scarce if name in scored
        ],
    }
    return [
        f"{', '.join(f'{name} ({_patients(scarce[name])})' for name in names)}: {verdict}."
        for verdict, names in verdicts.items()
        if names
    ]


def _patients(count: float) -> str:
    return f"{count:.0f} patient{'' if count == 1 else 's'}"
