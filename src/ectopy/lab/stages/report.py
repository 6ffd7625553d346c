"""The `report` stage: write `reports/`, after making sure that MLflow holds all that it cites.

It writes:

- `results.csv`: every metric of every candidate and measure, with its interval and MLflow run.
- `records.csv`: each record's own metrics, for tasks on beats.
- `trials.csv`: every trial of every search.
- `metrics.json`: the headline validation metrics, for DVC's tables.
- `leaderboard.md`, and the plots in `plots/`.

DVC cannot tell what MLflow has lost. So `mlflow.db` is an output of this last stage: when the file
is deleted, the stage reruns, and logs, registers and promotes again from the other stages' outputs.
"""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ectopy.console import say
from ectopy.io.atomic import atomic_write, write_text
from ectopy.io.documents import write_json
from ectopy.io.result_tables import write_table
from ectopy.lab.measures.measure import INTER_PATIENT, Measurement
from ectopy.lab.params import read_params
from ectopy.lab.reporting.leaderboard import leaderboard
from ectopy.lab.reporting.paired import champion_metrics, paired_plot
from ectopy.lab.search.trial import Trial, best_so_far
from ectopy.lab.stages import measure, promote, search, test
from ectopy.lab.tasks.beats.tasks import RAW_PREFIX, BeatTask
from ectopy.lab.tasks.bench import open_bench
from ectopy.lab.tasks.candidate import Candidate, read_candidate
from ectopy.lab.tasks.plots import score_plots
from ectopy.lab.tasks.scores import Scores, metrics_table
from ectopy.lab.tasks.task import Task
from ectopy.lab.tracking.cards import update_card
from ectopy.lab.tracking.pairing import pair_versions
from ectopy.lab.tracking.provenance import provenance
from ectopy.lab.tracking.registry import CHAMPION, Version
from ectopy.lab.tracking.runs import Tracker
from ectopy.lab.tracking.views import save_views
from ectopy.lab.workspace.paths import DATABASE, Workspace

_RESULTS_COLUMNS = [
    "task",
    "method",
    "protocol",
    "split",
    "metric",
    "value",
    "ci_low",
    "ci_high",
    "run_id",
]
_TRIALS_COLUMNS = [
    "task",
    "method",
    "trial",
    "origin",
    "state",
    "metric",
    "value",
    "seconds",
    "settings",
]
_METRICS_JSON_DECIMALS = 4


@dataclass(frozen=True)
class _ExperimentResult:
    """All that the earlier stages produced for one task and one method."""

    task: Task
    method: str
    trials: list[Trial]
    candidate: Candidate
    #: The candidate's version in the registry.
    version: Version
    #: The scores under each test condition, by the prefix of that condition's metrics.
    test_scores: dict[str, Scores]

    @property
    def run_id(self) -> str:
        """The candidate's run in MLflow."""
        return self.version.run_id

    def was_measured_by(self, measurement: Measurement) -> bool:
        """Return whether a measurement is of this method, with its candidate's settings."""
        has_its_settings = self.candidate.settings.items() <= measurement.settings.items()
        return measurement.method == self.method and has_its_settings

    def evaluations(self) -> list[tuple[str, str, Scores]]:
        """Return (split, metric prefix, scores) for validation, and for each test condition."""
        tests = [("test", prefix, scores) for prefix, scores in self.test_scores.items()]
        return [("validation", "", self.candidate.validation), *tests]


def run(workspace: Workspace) -> None:
    """Log whatever MLflow lacks, and write the reports for every task."""
    params = read_params(workspace.params)
    reports = workspace.reports

    experiments: list[_ExperimentResult] = []
    result_tables: list[pd.DataFrame] = []
    for task in params.tasks.values():
        tracker = Tracker(workspace, task)
        save_views(tracker.client, tracker.experiment_id, type(task))
        its_experiments = _read_and_log_experiments(tracker, params.methods(task))
        for experiment in its_experiments:
            experiments.append(experiment)
            result_tables += _metric_tables(experiment)
            result_tables += _report_against_champion(tracker, experiment)
            _write_plots(reports / "plots", experiment)
        measure_names = [name for name, entry in params.measures.items() if entry.task == task.name]
        result_tables += _report_measures(tracker, measure_names, its_experiments)

    results = pd.concat(result_tables)[_RESULTS_COLUMNS]
    write_table(reports / "results.csv", results)
    write_table(reports / "records.csv", _records_table(experiments))
    write_table(reports / "trials.csv", _trials_table(experiments))
    write_json(reports / "metrics.json", _headline_metrics(results, params.tasks))
    write_text(reports / "leaderboard.md", leaderboard(reports / "results.csv"))

    # DVC requires every output to exist. This one would not if the runs went to a server, or if
    # this is the copy of the workspace in which DVC runs a queued experiment.
    (workspace.outer / DATABASE).open("ab").close()
    say(f"The leaderboard is in {reports.relative_to(workspace.outer)}/leaderboard.md")


def _read_and_log_experiments(tracker: Tracker, methods: list[str]) -> list[_ExperimentResult]:
    """Read a task's searches, candidates and test scores, and log any that MLflow lacks."""
    task = tracker.task
    trials = {method: search.read_and_log_trials(tracker, method) for method in methods}
    versions = promote.register_and_judge(tracker, methods)
    return [
        _ExperimentResult(
            task=task,
            method=method,
            trials=trials[method],
            candidate=read_candidate(tracker.workspace.candidate(task.name, method)),
            version=version,
            test_scores=test.read_and_log_scores(tracker, version),
        )
        for method, version in versions.items()
    ]


def _report_measures(
    tracker: Tracker, measure_names: list[str], experiments: list[_ExperimentResult]
) -> list[pd.DataFrame]:
    """Log a task's measures, copy their plots, and return their rows of `results.csv`."""
    if not measure_names:
        return []
    workspace = tracker.workspace
    task_tags = provenance(open_bench(workspace, tracker.task), method="")

    tables = []
    for name in measure_names:
        measurements, plots = measure.read_results(workspace, name)
        for measurement in measurements:
            tags = task_tags | {"method": measurement.method}
            run_id = tracker.log_measurement(name, measurement, plots, tags)
            for experiment in experiments:
                if experiment.was_measured_by(measurement):
                    tracker.note_for_card(experiment.run_id, measurement)
            table = metrics_table(measurement.estimates, measurement.prefix).assign(
                task=tracker.task.name,
                method=measurement.method,
                protocol=measurement.protocol,
                split=measurement.split,
                run_id=run_id,
            )
            tables.append(table)
        for plot in plots:
            destination = workspace.reports / "plots" / "measures" / f"{name}-{plot.name}"
            with atomic_write(destination) as temporary_file:
                shutil.copyfile(plot, temporary_file)
    for experiment in experiments:
        update_card(tracker.registry, experiment.version)
    return tables


def _metric_tables(experiment: _ExperimentResult) -> list[pd.DataFrame]:
    """Return a candidate's rows of `results.csv`."""
    return [
        _label_rows(metrics_table(scores.estimates, prefix), experiment, split)
        for split, prefix, scores in experiment.evaluations()
    ]


def _report_against_champion(tracker: Tracker, experiment: _ExperimentResult) -> list[pd.DataFrame]:
    """Plot and log a candidate's paired comparison, and return its rows of `results.csv`."""
    registry = tracker.registry
    champion = registry.require_alias(CHAMPION)
    paired = pair_versions(registry, experiment.version, champion)
    if paired is None:
        return []

    is_champion = experiment.version.number == champion.number
    plot = None
    if not is_champion:
        name = f"{experiment.task.name}-{experiment.method}-patients.png"
        plot = tracker.workspace.reports / "plots" / "validation" / name
        plot.parent.mkdir(parents=True, exist_ok=True)
        paired_plot(paired, registry.task, str(experiment.version), str(champion)).savefig(plot)

    estimates = champion_metrics(paired, is_champion)
    values = {metric: estimate.value for metric, estimate in estimates.items()}
    tracker.log_comparison(experiment.run_id, values, plot)
    return [_label_rows(metrics_table(estimates), experiment, "validation")]


def _label_rows(table: pd.DataFrame, experiment: _ExperimentResult, split: str) -> pd.DataFrame:
    return table.assign(
        task=experiment.task.name,
        method=experiment.method,
        protocol=INTER_PATIENT,
        split=split,
        run_id=experiment.run_id,
    )


def _records_table(experiments: list[_ExperimentResult]) -> pd.DataFrame:
    """Return the contents of `records.csv`, which has no rows unless a task is on beats."""
    tables = []
    for experiment in experiments:
        if not isinstance(experiment.task, BeatTask):
            continue
        for split, prefix, scores in experiment.evaluations():
            tables.append(_record_rows(experiment, split, prefix, scores))
    if not tables:
        return pd.DataFrame(columns=["task", "method"])
    # Tasks have different classes, which leaves gaps. This keeps counts whole in spite of them.
    return pd.concat(tables).convert_dtypes()


def _record_rows(
    experiment: _ExperimentResult, split: str, prefix: str, scores: Scores
) -> pd.DataFrame:
    """Return a row for each record in one evaluation: its beat counts and its metrics."""
    task = experiment.task
    labels = {
        "task": task.name,
        "method": experiment.method,
        "split": split,
        # Whether the R positions came from our detector or from the reference annotations.
        "beats": "detected" if prefix == RAW_PREFIX else "reference",
    }
    table = pd.DataFrame([labels | record for record in scores.records])
    count_columns = [f"beats_{name}" for name in task.classes]
    wanted_metrics = (*task.headline_metrics(), "accuracy", "f1_detection")
    metric_columns = [name for name in wanted_metrics if name in table]
    return table[[*labels, "record", *count_columns, *metric_columns]]


def _trials_table(experiments: list[_ExperimentResult]) -> pd.DataFrame:
    """Return the contents of `trials.csv`."""
    rows = []
    for experiment in experiments:
        for trial in experiment.trials:
            row = {
                "task": experiment.task.name,
                "method": experiment.method,
                "trial": trial.number,
                "origin": trial.origin,
                "state": trial.state,
                "metric": experiment.task.deciding_metric,
                "value": None if trial.pruned else trial.score,
                "seconds": round(trial.duration_s),
                "settings": json.dumps(trial.settings),
            }
            rows.append(row)
    return pd.DataFrame(rows, columns=_TRIALS_COLUMNS)


def _headline_metrics(
    results: pd.DataFrame, tasks: dict[str, Task]
) -> dict[str, dict[str, dict[str, float]]]:
    """Return the metrics for `dvc metrics` and `dvc exp show`, by task and then by method.

    People choose between experiments in those tables, so they hold no test metric.
    """
    headlines: dict[str, dict[str, dict[str, float]]] = {name: {} for name in tasks}
    for row in results[results["split"] == "validation"].itertuples():
        if row.metric in tasks[row.task].headline_metrics(measured=[row.metric]):
            method_metrics = headlines[row.task].setdefault(row.method, {})
            method_metrics[f"validation_{row.metric}"] = round(row.value, _METRICS_JSON_DECIMALS)
    return headlines


def _write_plots(folder: Path, experiment: _ExperimentResult) -> None:
    """Write the search's and the training's curves as CSV for `dvc plots`, and the rest as PNG."""
    name = f"{experiment.task.name}-{experiment.method}"

    trials = experiment.trials
    if trials:
        search_curve = pd.DataFrame({"trial": range(len(trials)), "best": best_so_far(trials)})
        write_table(folder / "search" / f"{name}.csv", search_curve)

    losses = experiment.candidate.curves.get("train_loss")
    if losses:
        loss_curve = pd.DataFrame({"step": range(len(losses)), "loss": losses})
        write_table(folder / "training" / f"{name}.csv", loss_curve)

    # Of the test conditions, only the first is plotted here. MLflow has plots for them all.
    scores_by_split = {
        "validation": experiment.candidate.validation,
        "test": next(iter(experiment.test_scores.values())),
    }
    for split, scores in scores_by_split.items():
        (folder / split).mkdir(parents=True, exist_ok=True)
        figures = score_plots(scores, experiment.task, experiment.method, split)
        for kind, figure in figures.items():
            figure.savefig(folder / split / f"{name}-{kind}.png")
