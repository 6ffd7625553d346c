"""Confidence intervals from resampling patients."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ectopy.evaluation.metrics import ratio
from ectopy.recording import Floats

RESAMPLES = 2000
_PERCENTILES = (2.5, 97.5)

Metrics = Callable[[Floats], dict[str, Floats]]


class Estimate(NamedTuple):
    """A gross figure with its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def exactly(cls, count: int) -> "Estimate":
        return cls(count, count, count)


def bootstrap(patients: Sequence[str], metrics: Metrics) -> dict[str, Estimate]:
    """Score the records, with percentile intervals over their patients.

    `metrics` is given how often each record counts, along the last axis. A patient's beats and
    records are far from independent, so patients are drawn whole. A metric that the data cannot
    measure is left out, and so is a resample that cannot measure it.
    """
    names, patient_of = np.unique(patients, return_inverse=True)
    rng = np.random.default_rng(0)
    draws = rng.multinomial(len(names), np.full(len(names), 1 / len(names)), size=RESAMPLES)
    resampled = metrics(draws[:, patient_of].astype(np.float64))
    return {
        name: Estimate(float(value), *map(float, np.nanpercentile(resampled[name], _PERCENTILES)))
        for name, value in metrics(np.ones(len(patients))).items()
        if np.isfinite(value)
    }


def bootstrap_means(
    patients: Sequence[str], records: Sequence[dict[str, Floats]]
) -> dict[str, Estimate]:
    """Return the mean of each kind of value, of which each record has any number."""
    names = list(records[0])
    sums, sizes = (np.array([[f(own[n]) for n in names] for own in records]) for f in (np.sum, len))

    def means(counts: Floats) -> dict[str, Floats]:
        return dict(zip(names, ratio(counts @ sums, counts @ sizes).T, strict=True))

    return bootstrap(patients, means)
