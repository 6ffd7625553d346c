"""Searching a method's settings with Optuna."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict
from itertools import takewhile

import numpy as np
import optuna
from optuna.trial import TrialState

from ectopy.cluster.run import run_jobs
from ectopy.errors import EctopyError
from ectopy.io.documents import digest
from ectopy.lab.params import Experiment
from ectopy.lab.search.trial import SAMPLED, Plan, Trial, run_trial
from ectopy.lab.tasks.bench import Bench
from ectopy.lab.workspace.fingerprint import fingerprint
from ectopy.methods.catalog import build
from ectopy.methods.space import Choice, Range, Setting, Settings, Space

#: Trials, the starting points among them, before TPE takes over from random sampling.
_RANDOM_TRIALS = 6
_FINISHED = (TrialState.COMPLETE, TrialState.PRUNED)


def study_name(experiment: Experiment, seed: int, bench: Bench) -> str:
    """Name a study after all that decides its trials, bar their number.

    So the same question continues its study, and any other starts a new one.
    """
    code = [fingerprint(__name__), bench.code(experiment.method)]
    space = {name: asdict(values) for name, values in experiment.space.items()}
    question = digest([experiment.settings, space, experiment.queue, seed, bench.hashes(), code])
    return f"{experiment.task.name}-{experiment.method}-{question}"


def search(
    study: optuna.Study,
    experiment: Experiment,
    bench: Bench,
    seed: int,
    finished: Callable[[Trial], None],
) -> list[Trial]:
    """Bring the study up to `experiment.trials` trials, and return them.

    `finished` is called once for each, stored or new. Only this process writes to the study. The
    n-th trial depends on the seed and on those that had ended when it began, so one at a time, a
    search that was killed ends as an unbroken one would have.
    """
    _fail_abandoned(study)
    wanted = experiment.trials
    if not experiment.space:
        wanted = min(wanted, len(experiment.queue) or 1)
    stored = (Trial(**trial.user_attrs["trial"]) for trial in study.get_trials(states=_FINISHED))
    trials = {trial.number: trial for trial in stored if trial.number < wanted}
    for number in sorted(trials):
        finished(trials[number])

    running, refusals = dict[int, optuna.Trial](), list[EctopyError]()
    missing = [number for number in range(wanted) if number not in trials]
    starts = _starting_points(experiment, bench, seed) if missing else []

    def plans() -> Iterator[Plan]:
        for number in takewhile(lambda _: not refusals, missing):
            origin, start = starts[number] if number < len(starts) else (SAMPLED, {})
            running[number], searched = _ask(study, experiment.space, start, [seed, number])
            given = experiment.settings | searched | {"seed": seed} | start
            settings = build(experiment.method, given).get_params()
            rivals = [trial.after_step for trial in trials.values() if not trial.pruned]
            yield Plan(number, origin, experiment.method, settings, rivals)

    with closing(run_jobs(run_trial, bench.shared(), plans())) as outcomes:
        for plan, outcome in outcomes:
            if isinstance(outcome, EctopyError):
                # The trials that are under way elsewhere are still worth keeping.
                refusals.append(EctopyError(f"trial {plan.number} of {plan.method}: {outcome}"))
                continue
            _tell(study, running.pop(plan.number), outcome)
            trials[plan.number] = outcome
            finished(outcome)
    if refusals:
        raise refusals[0]
    if all(trial.pruned for trial in trials.values()):
        raise EctopyError(f"every trial of {experiment.method} diverged. Lower its learning_rate.")
    return [trials[number] for number in range(wanted)]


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


def _fail_abandoned(study: optuna.Study) -> None:
    """The study is ours alone, so whatever is queued or running is left from a killed search."""
    for _ in study.get_trials(states=(TrialState.WAITING,)):
        study.ask()
    for abandoned in study.get_trials(states=(TrialState.RUNNING,)):
        study.tell(abandoned.number, state=TrialState.FAIL)


def _ask(
    study: optuna.Study, space: Space, start: Settings, seeds: list[int]
) -> tuple[optuna.Trial, Settings]:
    if start:
        study.enqueue_trial({name: space[name].nearest(start[name]) for name in space})
    seed = int(np.random.SeedSequence(seeds).generate_state(1)[0])
    study.sampler = optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=seed)
    running = study.ask()
    return running, {name: _suggest(running, name, values) for name, values in space.items()}


def _tell(study: optuna.Study, running: optuna.Trial, trial: Trial) -> None:
    for step, value in enumerate(trial.after_step):
        running.report(value, step)
    running.set_user_attr("trial", asdict(trial))
    if trial.pruned:
        study.tell(running, state=TrialState.PRUNED)
    else:
        study.tell(running, trial.after_step[-1])


def _suggest(trial: optuna.Trial, name: str, values: Range | Choice) -> Setting:
    if isinstance(values, Choice):
        chosen = trial.suggest_categorical(name, values.options)
        assert chosen is not None
        return chosen
    if isinstance(values.low, int) and isinstance(values.high, int):
        return trial.suggest_int(name, values.low, values.high, log=values.log)
    return trial.suggest_float(name, values.low, values.high, log=values.log)
