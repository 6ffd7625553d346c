"""Search one experiment's settings on the development folds."""

from dataclasses import asdict
from itertools import chain

from ectopy.console import say
from ectopy.io.documents import read_json, write_json
from ectopy.lab.params import Experiment, read_params
from ectopy.lab.search.search import best_trial, search, study_name
from ectopy.lab.search.studies import open_study
from ectopy.lab.search.trial import SAMPLED, Trial
from ectopy.lab.tasks.bench import open_bench
from ectopy.lab.tracking.provenance import provenance
from ectopy.lab.tracking.runs import Tracker
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.catalog import build


def run(workspace: Workspace, name: str) -> None:
    params = read_params(workspace.params)
    experiment = params.experiment(name)
    task, method = experiment.task, experiment.method
    if not experiment.trials:
        settings = build(
            method, experiment.settings | experiment.final | {"seed": params.seed}
        ).get_params()
        write_json(workspace.trials(task.name, method), {"trials": []})
        write_json(workspace.best_settings(task.name, method), {"study": "", "settings": settings})
        return
    bench = open_bench(workspace, task)
    tags, study = provenance(bench, method), study_name(experiment, params.seed, bench)

    with open_study(workspace, study) as opened:
        tracker = Tracker(workspace, task)
        search_id = tracker.open_search(study, tags)

        def finished(trial: Trial) -> None:
            tracker.log_trial(search_id, study, tags, trial)
            say(_describe(experiment, trial))

        say(f"Searching {method} on {task.title()}")
        trials = search(opened, experiment, bench, params.seed, finished)
        tracker.close_search(search_id, trials)

    document = {"study": study, "tags": tags, "trials": [asdict(trial) for trial in trials]}
    write_json(workspace.trials(task.name, method), document)
    best = {"study": study, "settings": best_trial(trials).settings | experiment.final}
    write_json(workspace.best_settings(task.name, method), best)


def log_stored(tracker: Tracker, method: str) -> list[Trial]:
    """Return the trials of a finished search, and log any that the store lacks."""
    document = read_json(tracker.workspace.trials(tracker.task.name, method))
    trials = [Trial(**trial) for trial in document["trials"]]
    if not trials:
        return trials
    with tracker.runs_lock:
        search_id = tracker.open_search(document["study"], document["tags"])
        for trial in trials:
            tracker.log_trial(search_id, document["study"], document["tags"], trial)
        tracker.close_search(search_id, trials)
    return trials


def _describe(experiment: Experiment, trial: Trial) -> str:
    varied = dict.fromkeys(chain(experiment.space, *experiment.queue))
    values = ((name, trial.settings[name]) for name in varied)
    settings = " ".join(f"{k}={v:.3g}" if isinstance(v, float) else f"{k}={v}" for k, v in values)
    outcome = "pruned" if trial.pruned else f"{experiment.task.deciding} {trial.after_step[-1]:.3f}"
    origin = "" if trial.origin == SAMPLED else f" ({trial.origin})"
    seconds = (trial.ended_ms - trial.started_ms) / 1000
    return f"  trial {trial.number:<3} {outcome:<11} {seconds:3.0f} s  {settings}{origin}"
