"""Metrics that are one count divided by another, such as sensitivity or false alarms an hour.

Each record gives the two counts. To pool records, both are summed before they are divided.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ectopy.evaluation.intervals import Estimate, MetricFunction, bootstrap
from ectopy.evaluation.metrics import finite_metrics, ratio
from ectopy.recording import Flags, Floats


class Ratio(NamedTuple):
    """One record's part of a metric."""

    numerator: float
    denominator: float


#: One record's part of each metric that applies to it, by the metric's name.
Ratios = dict[str, Ratio]
#: Takes pooled metrics by name, and returns them with any that are computed from them.
Derivation = Callable[[dict[str, Floats]], dict[str, Floats]]


def share(flags: Flags | bool) -> Ratio:
    """Return how many of the flags are true, out of how many there are."""
    return Ratio(int(np.count_nonzero(flags)), np.size(flags))


def detection_ratios(name: str, is_present: Flags, is_found: Flags) -> Ratios:
    """Return `sensitivity_<name>`, `ppv_<name>` and `f1_<name>`.

    Args:
        name: What is looked for.
        is_present: Where the reference has it, shape (n,).
        is_found: Where it was predicted, shape (n,).
    """
    return counted_ratios(
        name,
        n_true_positives=int((is_present & is_found).sum()),
        n_present=int(is_present.sum()),
        n_found=int(is_found.sum()),
    )


def counted_ratios(name: str, n_true_positives: float, n_present: float, n_found: float) -> Ratios:
    """Return what `detection_ratios` does, from the three counts."""
    return {
        f"sensitivity_{name}": Ratio(n_true_positives, n_present),
        f"ppv_{name}": Ratio(n_true_positives, n_found),
        f"f1_{name}": Ratio(2 * n_true_positives, n_present + n_found),
    }


def _derive_nothing(pooled: dict[str, Floats]) -> dict[str, Floats]:
    return pooled


def pool_ratios(
    records: Sequence[Ratios], derive: Derivation = _derive_nothing
) -> dict[str, float]:
    """Return each metric over all the records, without those whose denominator is zero."""
    each_record_once = np.ones(len(records))
    return finite_metrics(pooling_function(records, derive)(each_record_once))


def bootstrap_ratios(
    patients: Sequence[str], records: Sequence[Ratios], derive: Derivation = _derive_nothing
) -> dict[str, Estimate]:
    """Return what `pool_ratios` does, with 95% intervals from resampling the records' patients."""
    return bootstrap(patients, pooling_function(records, derive)) if records else {}


def pooling_function(records: Sequence[Ratios], derive: Derivation) -> MetricFunction:
    """Return a function that pools the records, given how many times each is counted."""
    names = list(dict.fromkeys(name for record in records for name in record))
    columns = {name: column for column, name in enumerate(names)}
    numerators, denominators = np.zeros((2, len(records), len(names)))
    for row, record in enumerate(records):
        for name, part in record.items():
            numerators[row, columns[name]], denominators[row, columns[name]] = part

    def pooled_metrics(record_counts: Floats) -> dict[str, Floats]:
        values = ratio(record_counts @ numerators, record_counts @ denominators)
        return derive({name: values[..., column] for name, column in columns.items()})

    return pooled_metrics
