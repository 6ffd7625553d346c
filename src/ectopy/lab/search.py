"""Searching a method's settings with Optuna."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState
from sqlalchemy.exc import DatabaseError

from ectopy.errors import DivergedError, EctopyError
from ectopy.io.atomic import replacing
from ectopy.io.documents import digest
from ectopy.lab.bench import Bench
from ectopy.lab.fingerprint import fingerprint
from ectopy.lab.params import Experiment
from ectopy.lab.workspace import Workspace
from ectopy.methods.catalog import build
from ectopy.methods.space import Choice, Range, Setting, Settings

STUDIES = "optuna.db"
#: Trials, the starting points among them, before TPE takes over from random sampling.
_RANDOM_TRIALS = 6
#: Trials that must have finished before one is pruned against their median.
_UNPRUNED_TRIALS = 2
_SAMPLED = "sampled"
_FINISHED = (TrialState.COMPLETE, TrialState.PRUNED)


@dataclass(frozen=True)
class Trial:
    """A finished trial. A pruned one trailed the others or diverged, and did not run every step."""

    number: int
    origin: str
    pruned: bool
    settings: Settings
    metrics: dict[str, float]
    #: The deciding metric after each fold or epoch.
    after_step: list[float]
    started_ms: int
    ended_ms: int


def study_name(experiment: Experiment, seed: int, bench: Bench) -> str:
    """Name a study after all that decides its trials, bar their number.

    So the same question continues its study, and any other starts a new one.
    """
    code = [fingerprint(__name__), bench.code(experiment.method)]
    space = {name: asdict(values) for name, values in experiment.space.items()}
    question = digest([experiment.settings, space, experiment.queue, seed, bench.hashes(), code])
    return f"{experiment.task.name}-{experiment.method}-{question}"


def open_study(workspace: Workspace, name: str) -> optuna.Study:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    path = workspace.home / STUDIES
    with workspace.lock("studies"):
        if not path.exists():
            with replacing(path) as scratch:
                optuna.storages.RDBStorage(f"sqlite:///{scratch}").engine.dispose()
        try:
            storage = optuna.storages.RDBStorage(f"sqlite:///{path}")
        except DatabaseError as error:
            raise EctopyError(
                f"{path} cannot be read ({error.orig}). If it is damaged, move it away: "
                "searches then start from their first trial."
            ) from error
    pruner = optuna.pruners.MedianPruner(n_startup_trials=_UNPRUNED_TRIALS)
    return optuna.create_study(
        storage=storage, study_name=name, direction="maximize", pruner=pruner, load_if_exists=True
    )


def search(
    study: optuna.Study,
    experiment: Experiment,
    bench: Bench,
    seed: int,
    finished: Callable[[Trial], None],
) -> list[Trial]:
    """Bring the study up to `experiment.trials` trials, and return them.

    `finished` is called for each, stored or new. The n-th trial depends only on the seed and on
    those before it, so a search that was killed ends as an unbroken one would have.
    """
    for abandoned in study.get_trials(states=(TrialState.RUNNING,)):
        study.tell(abandoned.number, state=TrialState.FAIL)
    wanted = (
        experiment.trials
        if experiment.space
        else min(experiment.trials, len(experiment.queue) or 1)
    )
    trials = [_stored(trial) for trial in study.get_trials(states=_FINISHED)][:wanted]
    for trial in trials:
        finished(trial)

    starts = _starting_points(experiment, bench, seed) if len(trials) < wanted else []
    for number in range(len(trials), wanted):
        origin, start = starts[number] if number < len(starts) else (_SAMPLED, {})
        if start and not study.get_trials(states=(TrialState.WAITING,)):
            space = experiment.space
            study.enqueue_trial({name: space[name].nearest(start[name]) for name in space})
        sampler_seed = int(np.random.SeedSequence([seed, number]).generate_state(1)[0])
        study.sampler = optuna.samplers.TPESampler(
            n_startup_trials=_RANDOM_TRIALS, seed=sampler_seed
        )
        trials.append(_run(study, experiment, bench, {"seed": seed} | start, number, origin))
        finished(trials[-1])
    if all(trial.pruned for trial in trials):
        raise EctopyError(f"every trial of {experiment.method} diverged. Lower its learning_rate.")
    return trials


def best_trial(trials: list[Trial]) -> Trial:
    return max((trial for trial in trials if not trial.pruned), key=lambda t: t.after_step[-1])


def best_so_far(trials: list[Trial]) -> list[float]:
    """Return the best score after each trial, which is NaN until one has run to its end."""
    scores = [np.nan if trial.pruned else trial.after_step[-1] for trial in trials]
    return list(map(float, np.fmax.accumulate(scores)))


def _starting_points(experiment: Experiment, bench: Bench, seed: int) -> list[tuple[str, Settings]]:
    """Return the queue, or the published settings and the method's guesses moved into the space."""
    estimator = build(experiment.method, {"seed": seed})

    def within(changes: Settings) -> Settings:
        settings = estimator.get_params() | changes
        return {name: values.nearest(settings[name]) for name, values in experiment.space.items()}

    if experiment.queue:
        return [("queued", within({}) | item) for item in experiment.queue]
    starts = [("published", within({}))]
    for point in map(within, estimator.first_guesses(bench.records())):
        if all(point != other for _, other in starts):
            starts.append(("first guess", point))
    return starts


def _run(
    study: optuna.Study,
    experiment: Experiment,
    bench: Bench,
    given: Settings,
    number: int,
    origin: str,
) -> Trial:
    started_ms, running = time.time_ns() // 10**6, study.ask()
    searched = {name: _suggest(running, name, values) for name, values in experiment.space.items()}
    settings = build(experiment.method, experiment.settings | searched | given).get_params()

    metrics: dict[str, float] = {}
    after_step, pruned = [], True
    with suppress(DivergedError):
        for step, (metrics, last) in enumerate(bench.steps(experiment.method, settings)):
            after_step.append(metrics.get(experiment.task.deciding, 0.0))
            running.report(after_step[-1], step)
            pruned = not last
            # Starting points run to the end: people want to see what the paper's settings score.
            if pruned and origin == _SAMPLED and running.should_prune():
                break

    ended_ms = time.time_ns() // 10**6
    trial = Trial(number, origin, pruned, settings, metrics, after_step, started_ms, ended_ms)
    running.set_user_attr("trial", asdict(trial))
    if pruned:
        study.tell(running, state=TrialState.PRUNED)
    else:
        study.tell(running, after_step[-1])
    return trial


def _suggest(trial: optuna.Trial, name: str, values: Range | Choice) -> Setting:
    if isinstance(values, Choice):
        chosen = trial.suggest_categorical(name, values.options)
        assert chosen is not None
        return chosen
    if isinstance(values.low, int) and isinstance(values.high, int):
        return trial.suggest_int(name, values.low, values.high, log=values.log)
    return trial.suggest_float(name, values.low, values.high, log=values.log)


def _stored(trial: FrozenTrial) -> Trial:
    return Trial(**trial.user_attrs["trial"])
