"""`ectopy stress`: the noise stress test of any models that a user names, with its output files."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ectopy.errors import EctopyError
from ectopy.io.atomic import atomic_write
from ectopy.io.result_tables import markdown_table, write_table
from ectopy.lab.measures.stress import (
    METRIC_LABELS,
    StressCurve,
    plot_stress_curves,
    run_stress_test,
)
from ectopy.lab.params import read_params
from ectopy.lab.tasks.beats.preparing import read_subjects
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.model import Model
from ectopy.recording import AAMI_CLASSES

_CSV_COLUMNS = ["model", "noise", "metric", "value", "ci_low", "ci_high"]
#: A spreadsheet reads a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def stress_models(
    workspace: Workspace, models: Mapping[str, Model], out: Path, minutes: float
) -> str:
    """Score models on the workspace's AAMI test patients with noise added, and write the results.

    Args:
        workspace: A workspace that has an AAMI task, and has fetched its records.
        models: The models, each under the reference by which the user named it.
        out: The folder for `stress.csv` and `stress.png`. It is made if need be.
        minutes: How many minutes are used, from the start of each test record.

    Returns:
        The text to print: a Markdown table of the results, and where the files are.

    Raises:
        EctopyError: If a model has other classes than AAMI's, the workspace has no AAMI task, or
            its records are missing.
    """
    _check_aami_models(models)
    task = _find_aami_task(workspace)
    cohort = task.cohort().verified(workspace.data)
    out.mkdir(parents=True, exist_ok=True)

    subjects = read_subjects(workspace, task, cohort.test())
    estimators = {reference: model.beat_estimator for reference, model in models.items()}
    curves = run_stress_test(estimators, task, subjects, workspace.data, minutes)

    write_table(out / "stress.csv", _csv_table(curves))
    with atomic_write(out / "stress.png") as temporary_path:
        plot_stress_curves(curves, task.title()).savefig(temporary_path, format="png")
    summary = _summary_table(curves)
    return f"Task {task.title()}\n\n{summary}\nWrote stress.csv and stress.png in {out}"


def _check_aami_models(models: Mapping[str, Model]) -> None:
    for reference, model in models.items():
        if model.classes != AAMI_CLASSES:
            raise EctopyError(f"{reference} is for {model.task}. Choose an aami model.")


def _find_aami_task(workspace: Workspace) -> Aami:
    for task in read_params(workspace.params).tasks.values():
        if isinstance(task, Aami):
            return task
    raise EctopyError("params.yaml has no aami task, whose test patients this needs. Add it.")


def _csv_table(curves: dict[str, StressCurve]) -> pd.DataFrame:
    """Return a row for each model, condition and metric."""
    rows = []
    for reference, curve in curves.items():
        # Such a reference is a relative path, so with ./ before it, it names the same folder.
        model = f"./{reference}" if reference.startswith(_FORMULA_STARTS) else reference
        for prefix, estimates in curve.items():
            noise = prefix.removesuffix("_")
            for metric, estimate in estimates.items():
                rows.append((model, noise, metric, *estimate))
    return pd.DataFrame(rows, columns=_CSV_COLUMNS)


def _summary_table(curves: dict[str, StressCurve]) -> str:
    """Return a Markdown table with a row for each model and condition."""
    rows = [["model", "noise", *METRIC_LABELS.values()]]
    for reference, curve in curves.items():
        for prefix, estimates in curve.items():
            cells = [
                f"{estimates[metric].value:.3f}" if metric in estimates else "n/a"
                for metric in METRIC_LABELS
            ]
            rows.append([reference, prefix.removesuffix("_"), *cells])
    return markdown_table(rows)
