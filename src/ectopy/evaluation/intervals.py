"""95% confidence intervals, by a percentile bootstrap over patients.

The beats and records of one patient are far from independent, so whole patients are resampled.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ectopy.evaluation.metrics import ratio
from ectopy.recording import Floats, Integers

_N_RESAMPLES = 2000
#: The seed is fixed, so that the same predictions always get the same intervals.
_SEED = 0
#: The ends of a 95% interval.
INTERVAL_PERCENTILES = (2.5, 97.5)

#: A function from one array, such as record counts or a confusion matrix, to metrics by name.
MetricFunction = Callable[[Floats], dict[str, Floats]]


class Estimate(NamedTuple):
    """A metric with its 95% confidence interval.

    Attributes:
        value: The metric over all the records pooled, which EC57 calls the gross statistic.
        low: The interval's lower end.
        high: The interval's upper end.
    """

    value: float
    low: float
    high: float

    @classmethod
    def from_count(cls, count: int) -> "Estimate":
        """Return a count, such as the number of records, as an estimate without uncertainty."""
        return cls(count, count, count)


def draw_patients(n_patients: int) -> Integers:
    """Return how many times each resample draws each patient, shape (n_resamples, n_patients)."""
    equal_probabilities = np.full(n_patients, 1 / n_patients)
    rng = np.random.default_rng(_SEED)
    return rng.multinomial(n_patients, equal_probabilities, size=_N_RESAMPLES)


def bootstrap(patients: Sequence[str], metrics: MetricFunction) -> dict[str, Estimate]:
    """Score a set of records, with confidence intervals from resampling their patients.

    Args:
        patients: The patient of each record. A patient may have several records.
        metrics: Takes how many times each record is counted, shape (..., n_records), and returns
            the metrics by name, each with the shape (...).

    Returns:
        An estimate of each metric. A metric that is NaN on the real data is left out. A resample in
        which a metric is NaN is left out of that metric's interval.
    """
    unique_patients, patient_of_record = np.unique(patients, return_inverse=True)
    patient_counts = draw_patients(len(unique_patients))
    record_counts = patient_counts[:, patient_of_record].astype(np.float64)

    resampled = metrics(record_counts)
    observed = metrics(np.ones(len(patients)))
    estimates = {}
    for name, value in observed.items():
        if np.isfinite(value):
            low, high = np.nanpercentile(resampled[name], INTERVAL_PERCENTILES)
            estimates[name] = Estimate(float(value), float(low), float(high))
    return estimates


def bootstrap_means(
    patients: Sequence[str], records: Sequence[dict[str, Floats]]
) -> dict[str, Estimate]:
    """Estimate the means of measurements, such as errors in ms, pooled over all the records.

    Args:
        patients: The patient of each record.
        records: For each record, its values of each measurement by name, shape (n_values,). Every
            record has the same names, and may have any number of values.

    Returns:
        The mean of each measurement that has any values, with its interval.
    """
    names = list(records[0])
    # Both have the shape (n_records, n_measurements).
    sums = np.array([[np.sum(record[name]) for name in names] for record in records])
    n_values = np.array([[len(record[name]) for name in names] for record in records])

    def pooled_means(counts: Floats) -> dict[str, Floats]:
        means = ratio(counts @ sums, counts @ n_values)
        return dict(zip(names, means.T, strict=True))

    return bootstrap(patients, pooled_means)
