"""The noise stress test of any models that a user names."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ectopy.errors import EctopyError
from ectopy.io.atomic import replacing
from ectopy.io.result_tables import markdown_table, write_table
from ectopy.lab.measures.stress import METRICS, stress, stress_figure
from ectopy.lab.params import read_params
from ectopy.lab.tasks.beats.preparing import read_subjects
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.model import Model
from ectopy.recording import AAMI_CLASSES

_COLUMNS = ["model", "noise", "metric", "value", "ci_low", "ci_high"]


def stress_models(
    workspace: Workspace, models: Mapping[str, Model], out: Path, minutes: float
) -> str:
    """Write `stress.csv` and `stress.png` into `out`, and return a table to print."""
    if other := [ref for ref, model in models.items() if model.classes != AAMI_CLASSES]:
        raise EctopyError(f"{other[0]} is for {models[other[0]].task}. Choose an aami model.")
    tasks = read_params(workspace.params).tasks.values()
    if not (task := next((task for task in tasks if isinstance(task, Aami)), None)):
        raise EctopyError("params.yaml has no aami task, whose test patients this needs. Add it.")
    cohort = task.cohort().verified(workspace.data)
    out.mkdir(parents=True, exist_ok=True)

    subjects = read_subjects(workspace, task, cohort.test())
    estimators = {ref: model.beat_estimator for ref, model in models.items()}
    curves = stress(estimators, task, subjects, workspace.data, minutes)
    rows, shown = [], [["model", "noise", *METRICS.values()]]
    for ref, curve in curves.items():
        for prefix, figures in curve.items():
            # A spreadsheet would take a leading = for a formula; this names the same folder.
            model, noise = f"./{ref}" if ref[0] in "=+-@" else ref, prefix.removesuffix("_")
            rows += [(model, noise, metric, *estimate) for metric, estimate in figures.items()]
            cells = (f"{figures[m].value:.3f}" if m in figures else "n/a" for m in METRICS)
            shown.append([ref, noise, *cells])
    write_table(out / "stress.csv", pd.DataFrame(rows, columns=_COLUMNS))
    with replacing(out / "stress.png") as scratch:
        stress_figure(curves, task.title()).savefig(scratch, format="png")
    return (
        f"Task {task.title()}\n\n{markdown_table(shown)}\nWrote stress.csv and stress.png in {out}"
    )
