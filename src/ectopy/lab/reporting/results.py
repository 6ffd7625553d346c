"""Look up metrics in a `results.csv`, and format them for tables.

The file has one row for each metric, with the columns `task`, `method`, `protocol`, `split`,
`metric`, `value`, `ci_low`, `ci_high` and `run_id`. `ci_low` and `ci_high` are the ends of the 95%
confidence interval.
"""

import pandas as pd

from ectopy.lab.measures.measure import INTER_PATIENT
from ectopy.lab.tasks.task import Task

#: What a table shows for a metric that the results do not have.
MISSING = "n/a"

# The validation metrics of a candidate's paired comparison with the champion.
#: Its deciding metric less the champion's.
DIFFERENCE_METRIC = "difference_from_champion"
#: The share of the resamples of the patients in which that difference is above zero.
PROBABILITY_METRIC = "probability_beats_champion"
#: 1 for the champion itself, and 0 for the others.
IS_CHAMPION_METRIC = "is_champion"

#: The phrase for each count of records, and the (split, metric) that holds the count.
_RECORD_COUNTS = {
    "trained on": ("validation", "training_records"),
    "validated on": ("validation", "records"),
    "tested on": ("test", "records"),
}


class TaskMetrics:
    """One task's metrics under one protocol.

    Args:
        task: The task's class.
        results: The contents of a `results.csv`.
        protocol: `INTER_PATIENT` for unseen patients, or `PAPER` for a paper's own protocol.

    Attributes:
        methods: The methods that have the deciding validation metric, best first.
    """

    def __init__(
        self, task: type[Task], results: pd.DataFrame, protocol: str = INTER_PATIENT
    ) -> None:
        rows = results[(results["task"] == task.name) & (results["protocol"] == protocol)]
        self._rows = {(row.method, row.split, row.metric): row for row in rows.itertuples()}
        deciding = rows[(rows["split"] == "validation") & (rows["metric"] == task.deciding_metric)]
        self.methods = list(deciding.sort_values("value", ascending=False)["method"])

    def value(self, method: str, metric: str, split: str = "test", digits: int = 2) -> str:
        """Return a metric as text, such as `0.81`, or `MISSING`."""
        row = self._rows.get((method, split, metric))
        return MISSING if row is None else f"{row.value:.{digits}f}"

    def interval(self, method: str, metric: str, split: str = "test", digits: int = 2) -> str:
        """Return a metric with its 95% interval, such as `0.81 (0.70-0.89)`, or `MISSING`."""
        row = self._rows.get((method, split, metric))
        if row is None:
            return MISSING
        # Beside a minus sign, a hyphen would be hard to read.
        separator = " to " if row.ci_low < 0 else "-"
        interval = f"{row.ci_low:.{digits}f}{separator}{row.ci_high:.{digits}f}"
        return f"{row.value:.{digits}f} ({interval})"

    def values(self, method: str, split: str, prefix: str = "") -> dict[str, float]:
        """Return all of a method's metrics on a split, as numbers by name.

        `prefix` is removed from the names that start with it. The other metrics are kept too.
        """
        return {
            row.metric.removeprefix(prefix): row.value
            for row in self._rows.values()
            if row.method == method and row.split == split
        }

    def describe_record_counts(self, method: str) -> str:
        """Return a phrase such as `trained on 900, tested on 100 records`, or "" if not known."""
        phrases = []
        for phrase, (split, metric) in _RECORD_COUNTS.items():
            row = self._rows.get((method, split, metric))
            if row is not None:
                phrases.append(f"{phrase} {row.value:,.0f}")
        return f"{', '.join(phrases)} records" if phrases else ""
