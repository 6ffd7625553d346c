"""What a model scored on one split, and notes on the classes that had too few patients."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.paired import Resamples
from ectopy.evaluation.reliability import ReliabilityCurves

#: A class with too few patients is flagged by a metric whose name is this prefix and the class's
#: name. The metric's value is the number of patients who have the class.
TOO_FEW_PATIENTS_PREFIX = "too_few_patients_"


@dataclass(frozen=True)
class Scores:
    """A model's results on one split. The fields are the keys under which they are stored as JSON.

    Attributes:
        estimates: Each metric over all records pooled ("gross"), with its 95% interval.
        classes: The class names, in the order of the confusion matrix.
        confusion: Counts, with a row for each reference class and a column for each predicted
            class. An additional last row holds the beats that a detector made up. An additional
            last column holds what got no prediction: missed beats, or photos in which no page was
            found. It is empty if a record can have several labels.
        records: One row for each record: its name under "record", and its own results.
        roc: For each class, the false and the true positive rates along its ROC curve.
        reliability: For each class, three lists with a value for each probability bin: the mean
            predicted probability, the observed frequency, and the number of beats.
        resamples: The deciding metric on resamples of the patients, for paired comparisons. Only a
            candidate's validation scores have them.
    """

    estimates: dict[str, Estimate]
    classes: list[str]
    confusion: list[list[float]]
    records: list[dict[str, Any]]
    roc: dict[str, list[list[float]]] = field(default_factory=dict)
    reliability: ReliabilityCurves = field(default_factory=dict)
    resamples: Resamples | None = None

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        """Rebuild scores that were stored as the JSON of `dataclasses.asdict`."""
        estimates = {name: Estimate(*numbers) for name, numbers in document["estimates"].items()}
        resamples = Resamples(**document["resamples"]) if document.get("resamples") else None
        return replace(cls(**document), estimates=estimates, resamples=resamples)

    def notes(self) -> list[str]:
        """Return sentences that name the classes with too few patients, if there are any."""
        return rare_class_notes(self.values())

    def values(self) -> dict[str, float]:
        """Return each metric's value, without its interval."""
        return {name: estimate.value for name, estimate in self.estimates.items()}

    def confusion_table(self) -> pd.DataFrame:
        """Return the confusion matrix with named rows (reference) and columns (predicted)."""
        n_rows, n_columns = np.shape(self.confusion)
        reference = pd.Index([*self.classes, "extra"][:n_rows], name="reference")
        predicted = [*self.classes, "missed"][:n_columns]
        return pd.DataFrame(self.confusion, index=reference, columns=predicted).astype(int)


def metrics_table(estimates: dict[str, Estimate], prefix: str = "") -> pd.DataFrame:
    """Return a table with a row for each metric.

    Args:
        estimates: The metrics, by name.
        prefix: Put before each metric's name.

    Returns:
        The columns `metric`, `value`, `ci_low` and `ci_high`.
    """
    rows = [(prefix + name, *estimate) for name, estimate in estimates.items()]
    return pd.DataFrame(rows, columns=["metric", "value", "ci_low", "ci_high"])


def rare_class_notes(values: Mapping[str, float]) -> list[str]:
    """Say in words which classes had too few patients.

    Args:
        values: A split's metrics by name, including those that start with
            `TOO_FEW_PATIENTS_PREFIX`.

    Returns:
        Up to two sentences. One names the classes that could not be scored. The other names those
        that were scored, but on too few patients.
    """
    unscored = []
    unreliable = []
    for metric, n_patients in values.items():
        if not metric.startswith(TOO_FEW_PATIENTS_PREFIX):
            continue
        name = metric.removeprefix(TOO_FEW_PATIENTS_PREFIX)
        noun = "patient" if n_patients == 1 else "patients"
        mention = f"{name} ({n_patients:.0f} {noun})"
        if f"sensitivity_{name}" in values or f"auroc_{name}" in values:
            unreliable.append(mention)
        else:
            unscored.append(mention)

    notes = []
    if unscored:
        notes.append(f"{', '.join(unscored)}: not measurable, and left out of the means.")
    if unreliable:
        notes.append(
            f"{', '.join(unreliable)}: measured on fewer patients than there are folds, "
            "so not to be relied on."
        )
    return notes
