"""Search one experiment's settings on the development folds."""

from dataclasses import asdict

from ectopy.console import say
from ectopy.io.documents import read_json, write_json
from ectopy.lab.params import Experiment, read_params
from ectopy.lab.provenance import provenance
from ectopy.lab.search import Trial, best_trial, open_study, search, study_name
from ectopy.lab.splits import read_split
from ectopy.lab.tracking import Tracker
from ectopy.lab.workspace import Workspace


def run(workspace: Workspace, name: str) -> None:
    params = read_params(workspace.params)
    experiment = params.experiment(name)
    task, method = experiment.task, experiment.method
    split = read_split(workspace.split(task.name, "development"))
    tags = provenance(workspace, task, method, split)
    study = study_name(experiment, params.seed, split.hashes())

    # With the lock held, a trial that the study shows as running is one that was killed.
    with workspace.lock(study):
        tracker = Tracker(workspace, task)
        search_id = tracker.open_search(study, tags)

        def finished(trial: Trial) -> None:
            tracker.log_trial(search_id, study, tags, trial)
            say(_describe(experiment, trial))

        say(f"Searching {method} on {task.title()}")
        trials = search(open_study(workspace, study), experiment, split, params.seed, finished)
        tracker.close_search(search_id, trials)

    document = {"study": study, "tags": tags, "trials": [asdict(trial) for trial in trials]}
    write_json(workspace.trials(task.name, method), document)
    best = {"study": study, "settings": best_trial(trials).settings}
    write_json(workspace.best_settings(task.name, method), best)


def log_stored(tracker: Tracker, method: str) -> list[Trial]:
    """Return the trials of a finished search, and log any that the store lacks."""
    document = read_json(tracker.workspace.trials(tracker.task.name, method))
    trials = [Trial(**trial) for trial in document["trials"]]
    search_id = tracker.open_search(document["study"], document["tags"])
    for trial in trials:
        tracker.log_trial(search_id, document["study"], document["tags"], trial)
    tracker.close_search(search_id, trials)
    return trials


def _describe(experiment: Experiment, trial: Trial) -> str:
    values = ((name, trial.settings[name]) for name in experiment.space)
    settings = " ".join(f"{k}={v:.3g}" if isinstance(v, float) else f"{k}={v}" for k, v in values)
    outcome = "pruned" if trial.pruned else f"{experiment.task.deciding} {trial.after_fold[-1]:.3f}"
    origin = "" if trial.origin == "sampled" else f" ({trial.origin})"
    seconds = (trial.ended_ms - trial.started_ms) / 1000
    return f"  trial {trial.number:<3} {outcome:<11} {seconds:3.0f} s  {settings}{origin}"
