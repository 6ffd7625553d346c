"""Compare two models on the same patients, with a paired bootstrap.

Patients differ far more than models do, so two models' own intervals overlap even when one is
better for nearly every patient. A paired bootstrap scores both on each resample of the patients,
and looks at the differences.

The resamples depend only on who the patients are. So each model is scored on them once, by
`resample_metric`, and any two can be compared later without their predictions.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ectopy.evaluation.intervals import (
    INTERVAL_PERCENTILES,
    Estimate,
    MetricFunction,
    draw_patients,
)
from ectopy.recording import Floats

#: How many patients are left out, each in turn, in one call of the metrics. It bounds the memory.
_PATIENTS_PER_BATCH = 500
#: Scores are rounded, so that floating-point error does not turn a tie into a win.
_DECIMALS = 10


@dataclass(frozen=True)
class Resamples:
    """One model's score on each resample of the patients. The fields are its keys in JSON.

    A score is None where the metric is undefined, as when a resample lacks a class.

    Attributes:
        value: The score on all the patients.
        patients: The patients, sorted.
        draws_hash: A hash of how often each resample drew each patient.
        resampled: The score on each resample, shape (n_resamples,).
        without_patient: The score with each patient left out in turn, shape (n_patients,).
    """

    value: float
    patients: list[str]
    draws_hash: str
    resampled: list[float | None]
    without_patient: list[float | None]


@dataclass(frozen=True)
class PairedComparison:
    """How a first model compares with a second. Each difference is the first less the second.

    Attributes:
        difference: The difference on all the patients, with its 95% interval.
        probability_better: The share of the resamples in which the first model scores higher.
        resampled: The difference in each resample that has one, shape (n_resamples,).
        by_patient: Each patient's contribution: the difference, less what it is without them. A
            patient without whom the metric is undefined has none.
    """

    difference: Estimate
    probability_better: float
    resampled: Floats
    by_patient: dict[str, float]

    def __str__(self) -> str:
        value, low, high = self.difference
        return (
            f"difference {value:+.3f} ({low:+.3f} to {high:+.3f}), "
            f"better with probability {self.probability_better:.3f}"
        )


def resample_metric(
    patients: Sequence[str], metrics: MetricFunction, name: str
) -> Resamples | None:
    """Score one metric on the resamples of `intervals.bootstrap`, and without each patient.

    Args:
        patients: The patient of each record. A patient may have several records.
        metrics: Takes how many times each record is counted, shape (..., n_records), and returns
            the metrics by name, each with the shape (...).
        name: The metric to keep.

    Returns:
        Its scores, or None if it is undefined on all the patients together.
    """
    value = metrics(np.ones(len(patients))).get(name, np.nan)
    if not np.isfinite(value):
        return None
    unique_patients, patient_of_record = np.unique(patients, return_inverse=True)
    n_patients = len(unique_patients)

    def scores(record_counts: Floats) -> list[float | None]:
        values = metrics(record_counts).get(name, np.full(len(record_counts), np.nan))
        return [round(float(score), _DECIMALS) if np.isfinite(score) else None for score in values]

    without_patient = []
    for start in range(0, n_patients, _PATIENTS_PER_BATCH):
        left_out = np.arange(start, min(start + _PATIENTS_PER_BATCH, n_patients))
        without_patient += scores((patient_of_record != left_out[:, None]).astype(np.float64))

    draws = draw_patients(n_patients)
    return Resamples(
        value=round(float(value), _DECIMALS),
        patients=unique_patients.tolist(),
        # Another release of NumPy may draw otherwise from the same seed.
        draws_hash=hashlib.sha256(draws.astype("<u2").tobytes()).hexdigest(),
        resampled=scores(draws[:, patient_of_record].astype(np.float64)),
        without_patient=without_patient,
    )


def compare_paired(first: Resamples, second: Resamples) -> PairedComparison | None:
    """Compare two models' scores on one metric, for which higher is better.

    Returns:
        The comparison, or None unless both have scores on the same resamples of the same patients.
    """
    if (first.patients, first.draws_hash) != (second.patients, second.draws_hash):
        return None
    resampled = _subtract(first.resampled, second.resampled)
    resampled = resampled[np.isfinite(resampled)]
    if len(resampled) == 0:
        return None

    difference = first.value - second.value
    low, high = np.percentile(resampled, INTERVAL_PERCENTILES)
    contributions = difference - _subtract(first.without_patient, second.without_patient)
    return PairedComparison(
        difference=Estimate(difference, float(low), float(high)),
        probability_better=float(np.mean(resampled > 0)),
        resampled=resampled,
        by_patient={
            patient: float(contribution)
            for patient, contribution in zip(first.patients, contributions, strict=True)
            if np.isfinite(contribution)
        },
    )


def _subtract(first: list[float | None], second: list[float | None]) -> Floats:
    """Return the differences, with NaN where either score is None."""
    return np.array(first, dtype=np.float64) - np.array(second, dtype=np.float64)
