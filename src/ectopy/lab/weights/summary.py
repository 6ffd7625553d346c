"""Format the results of the trainings, for `reports/weights/`."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ectopy.io.result_tables import markdown_table
from ectopy.lab.weights.result import Result

_RESULTS_COLUMNS = ["network", "split", "metric", "value", "ci_low", "ci_high", "run_id"]
_MS_PER_S = 1000


def results_table(results: Sequence[Result], run_ids: Mapping[str, str]) -> pd.DataFrame:
    """Return every validation metric, with its interval. `run_ids` has each network's run."""
    rows = [
        (result.network, "validation", metric, *estimate, run_ids[result.network])
        for result in results
        for metric, estimate in result.validation.items()
    ]
    return pd.DataFrame(rows, columns=_RESULTS_COLUMNS)


def summary(results: Sequence[Result]) -> str:
    """Return a Markdown page with each training's hashes, times, losses and validation metrics."""
    return "\n".join(_section(result) for result in results)


def _section(result: Result) -> str:
    seconds = (result.ended_ms - result.started_ms) / _MS_PER_S
    facts = [f"- From start to end: {seconds:,.0f} s\n"]
    for tag in ("weights_sha256", "data_hash", "code_hash"):
        facts.append(f"- `{tag}`: {result.tags[tag]}\n")
    parts = [f"## {result.network}\n", "".join(facts), _training(result), _validation(result)]
    return "\n".join(parts)


def _training(result: Result) -> str:
    rows = [["Network", "Epochs", "Steps", "ms a step", "Last loss"]]
    for name, curves in result.curves.items():
        n_steps = sum(curves["steps"])
        step_ms = _MS_PER_S * sum(curves["seconds"]) / n_steps
        losses = curves["loss"]
        rows.append([name, str(len(losses)), f"{n_steps:,}", f"{step_ms:.1f}", f"{losses[-1]:.4f}"])
    return markdown_table(rows)


def _validation(result: Result) -> str:
    estimates = dict(result.validation)
    n_records = estimates.pop("records").value
    rows = [[f"Validation, on {n_records:.0f} records", "Value", "95% interval"]]
    for metric, (value, low, high) in estimates.items():
        digits = 1 if metric.endswith("_ms") else 4
        rows.append([metric, f"{value:.{digits}f}", f"{low:.{digits}f} to {high:.{digits}f}"])
    return markdown_table(rows)
