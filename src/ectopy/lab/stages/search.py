"""The `search` stage: find an experiment's best settings, on the development patients.

It writes two files to `build/<task>/search/<method>/`:

- `best.json`: the settings for the `train` stage.
- `trials.json`: every trial, for the reports and for filling a lost MLflow store again.
"""

from dataclasses import asdict

from ectopy.console import say
from ectopy.io.documents import read_json, write_json
from ectopy.lab.params import Experiment, read_params
from ectopy.lab.search.search import search, study_name
from ectopy.lab.search.studies import open_study
from ectopy.lab.search.trial import SAMPLED, Trial, best_trial
from ectopy.lab.tasks.bench import open_bench
from ectopy.lab.tracking.provenance import provenance
from ectopy.lab.tracking.runs import Tracker
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.catalog import build
from ectopy.methods.space import Setting


def run(workspace: Workspace, experiment_name: str) -> None:
    """Run or resume the experiment's search. With `trials: 0`, pass on its fixed settings."""
    params = read_params(workspace.params)
    experiment = params.experiment(experiment_name)
    if experiment.trials == 0:
        _write_fixed_settings(workspace, experiment, params.seed)
    else:
        _search_and_write(workspace, experiment, params.seed)


def read_and_log_trials(tracker: Tracker, method: str) -> list[Trial]:
    """Return the trials that `run` stored for a method, and log any that MLflow lacks."""
    stored = read_json(tracker.workspace.trials(tracker.task.name, method))
    trials = [Trial(**fields) for fields in stored["trials"]]
    if not trials:
        return []
    # One hold of the lock for all trials saves queueing for it once for each.
    with tracker.runs_lock:
        started_ms = min(trial.started_ms for trial in trials)
        search_run_id = tracker.open_search(stored["study"], stored["tags"], started_ms)
        for trial in trials:
            tracker.log_trial(search_run_id, stored["study"], stored["tags"], trial)
        tracker.close_search(search_run_id, trials)
    return trials


def _write_fixed_settings(workspace: Workspace, experiment: Experiment, seed: int) -> None:
    task = experiment.task
    method = experiment.method
    given = experiment.settings | experiment.final | {"seed": seed}
    settings = build(method, given).get_params()
    write_json(workspace.trials(task.name, method), {"trials": []})
    write_json(workspace.best_settings(task.name, method), {"study": "", "settings": settings})


def _search_and_write(workspace: Workspace, experiment: Experiment, seed: int) -> None:
    task = experiment.task
    method = experiment.method
    bench = open_bench(workspace, task)
    tags = provenance(bench, method)
    name = study_name(experiment, seed, bench)

    with open_study(workspace, name) as study:
        tracker = Tracker(workspace, task)
        search_run_id = tracker.open_search(name, tags)

        def log_and_print(trial: Trial) -> None:
            tracker.log_trial(search_run_id, name, tags, trial)
            say(_progress_line(experiment, trial))

        say(f"Searching {method} on {task.title()}")
        trials = search(study, experiment, bench, seed, on_finished=log_and_print)
        tracker.close_search(search_run_id, trials)

    write_json(
        workspace.trials(task.name, method),
        {"study": name, "tags": tags, "trials": [asdict(trial) for trial in trials]},
    )
    best_settings = best_trial(trials).settings | experiment.final
    write_json(
        workspace.best_settings(task.name, method), {"study": name, "settings": best_settings}
    )


def _progress_line(experiment: Experiment, trial: Trial) -> str:
    """Return a trial's number, score and duration, and the settings that the search varies."""
    varied_names = list(experiment.space)
    for queued in experiment.queue:
        varied_names += [name for name in queued if name not in varied_names]
    settings = " ".join(f"{name}={_format_setting(trial.settings[name])}" for name in varied_names)

    outcome = "pruned" if trial.pruned else f"{experiment.task.deciding_metric} {trial.score:.3f}"
    origin = "" if trial.origin == SAMPLED else f" ({trial.origin})"
    return f"  trial {trial.number:<3} {outcome:<11} {trial.duration_s:3.0f} s  {settings}{origin}"


def _format_setting(value: Setting) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)
