"""Reading figures back from a `results.csv`."""

import pandas as pd

from ectopy.lab.measures.measure import INTER_PATIENT
from ectopy.lab.tasks.task import Task

MISSING = "n/a"


class Figures:
    """One task's rows of a results file, under one protocol, as text."""

    def __init__(
        self, task: type[Task], results: pd.DataFrame, protocol: str = INTER_PATIENT
    ) -> None:
        own = results[(results["task"] == task.name) & (results["protocol"] == protocol)]
        self._rows = {(row.method, row.split, row.metric): row for row in own.itertuples()}
        deciding = own[(own["split"] == "validation") & (own["metric"] == task.deciding)]
        #: Best validation score first.
        self.methods = list(deciding.sort_values("value", ascending=False)["method"])

    def value(self, method: str, metric: str, split: str = "test", digits: int = 2) -> str:
        row = self._rows.get((method, split, metric))
        return MISSING if row is None else f"{row.value:.{digits}f}"

    def interval(self, method: str, metric: str, split: str = "test", digits: int = 2) -> str:
        if (row := self._rows.get((method, split, metric))) is None:
            return MISSING
        low, high = (f"{end:.{digits}f}" for end in (row.ci_low, row.ci_high))
        return f"{row.value:.{digits}f} ({low}{' to ' if row.ci_low < 0 else '-'}{high})"

    def values(self, method: str, split: str, prefix: str = "") -> dict[str, float]:
        own = (row for key, row in self._rows.items() if key[:2] == (method, split))
        return {row.metric.removeprefix(prefix): row.value for row in own}

    def sizes(self, method: str) -> str:
        """Say how many records the method was trained and scored on, if the results tell."""
        keys = {
            "trained on": ("validation", "training_records"),
            "validated on": ("validation", "records"),
            "tested on": ("test", "records"),
        }
        rows = {verb: self._rows.get((method, *key)) for verb, key in keys.items()}
        sizes = [f"{verb} {row.value:,.0f}" for verb, row in rows.items() if row is not None]
        return f"{', '.join(sizes)} records" if sizes else ""
