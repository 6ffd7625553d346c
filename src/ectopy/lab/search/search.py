"""Search a method's settings with Optuna.

A search brings a stored study up to the number of trials that its experiment asks for:

1. Trials that the study already holds are reused, so a search can be resumed or extended.
2. The first trials are *starting points*: the experiment's `queue` if it has one, or else the
   published settings and the method's own first guesses.
3. Later trials are sampled from the search space: at random at first, and then by TPE
   (the tree-structured Parzen estimator).
4. Trials run side by side, here or on Dask's workers. Only this process writes to the study.

Sampling and pruning trial n use the results of the trials up to n - 3, and of no later one. So
three can run at once, and the result depends neither on the number of cores nor on whether the
search was interrupted. A cluster with more than three workers does not wait for those results, so
its search may end differently.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import TrialState

from ectopy.cluster.run import run_jobs, scheduler_address
from ectopy.errors import EctopyError
from ectopy.io.documents import digest
from ectopy.lab.params import Experiment
from ectopy.lab.search.pruning import Curve
from ectopy.lab.search.trial import (
    FIRST_GUESS,
    PUBLISHED,
    QUEUED,
    SAMPLED,
    Trial,
    TrialPlan,
    run_trial,
)
from ectopy.lab.tasks.bench import Bench
from ectopy.lab.workspace.fingerprint import fingerprint
from ectopy.methods.catalog import build
from ectopy.methods.space import Choice, Settings

#: How many trials run side by side on one machine, at most. None of them knows the others' results.
_TRIALS_AT_ONCE = 3
#: How many results TPE needs, to take over from random sampling. It has them at the seventh trial.
_RESULTS_BEFORE_TPE = 4
#: The user attribute in which each of Optuna's trials stores our `Trial`, as a dict.
_TRIAL_ATTRIBUTE = "trial"


class _StartingPoint(NamedTuple):
    """Settings that are tried before any are sampled, and where they came from."""

    origin: str
    settings: Settings


def study_name(experiment: Experiment, seed: int, bench: Bench) -> str:
    """Return `<task>-<method>-<hash>`, where the hash covers all that decides the trials.

    That is the fixed settings, the space, the queue, the pruner, the seed, the data, the folds and
    the code. Changing any of them starts a new study. Changing the number of trials continues it.
    """
    code_hashes = [fingerprint(__name__), bench.code(experiment.method, experiment)]
    space = {name: asdict(values) for name, values in experiment.space.items()}
    design = [experiment.settings, space, experiment.queue, experiment.pruner]
    inputs = [*design, seed, bench.hashes(), code_hashes]
    return f"{experiment.task.name}-{experiment.method}-{digest(inputs)}"


def search(
    study: optuna.Study,
    experiment: Experiment,
    bench: Bench,
    seed: int,
    on_finished: Callable[[Trial], None],
) -> list[Trial]:
    """Run the trials that the study lacks, and return all of the experiment's trials in order.

    Args:
        study: From `open_study`, so that no other search uses it meanwhile.
        experiment: What to search, and how many trials to run.
        bench: Scores settings on the task's development patients.
        seed: Seeds the sampler and every trial's estimator.
        on_finished: Called once for each trial: first the stored ones, then new ones as they end.

    Raises:
        EctopyError: If a trial raised one, or every trial diverged. Finished trials stay stored.
    """
    _fail_abandoned_trials(study)
    n_trials = _count_trials(experiment)
    finished = _read_finished_trials(study, n_trials)
    for number in sorted(finished):
        on_finished(finished[number])

    missing_numbers = [number for number in range(n_trials) if number not in finished]
    starting_points = _starting_points(experiment, bench, seed) if missing_numbers else []
    running: dict[int, optuna.Trial] = {}
    errors: list[EctopyError] = []

    def plan_trials() -> Iterator[TrialPlan]:
        # `run_jobs` asks for a plan only when the results that it needs are there.
        for number in missing_numbers:
            if errors:
                return
            if number < len(starting_points):
                start = starting_points[number]
            else:
                start = _StartingPoint(SAMPLED, {})
            last_known = number - _TRIALS_AT_ONCE
            known = [finished[earlier] for earlier in sorted(finished) if earlier <= last_known]
            plan = _plan_trial(experiment, start, known, seed, number)
            running[number] = _start_in_study(study, experiment, plan.settings)
            yield plan

    if missing_numbers and not scheduler_address():
        bench.cache_features(experiment.method, experiment.settings | starting_points[0].settings)
    shared_bench = bench.shared(experiment.method, experiment)
    with closing(run_jobs(run_trial, shared_bench, plan_trials(), _TRIALS_AT_ONCE)) as results:
        for plan, result in results:
            if isinstance(result, EctopyError):
                # It is raised later: the trials that are running on other workers are worth having.
                errors.append(EctopyError(f"trial {plan.number} of {plan.method}: {result}"))
                continue
            _tell(study, running.pop(plan.number), result)
            finished[plan.number] = result
            on_finished(result)

    if errors:
        raise errors[0]
    # The pruner needs complete trials to compare with, so only divergence can stop them all.
    if all(trial.pruned for trial in finished.values()):
        raise EctopyError(f"every trial of {experiment.method} diverged. Lower its learning_rate.")
    return [finished[number] for number in range(n_trials)]


def _count_trials(experiment: Experiment) -> int:
    if experiment.space:
        return experiment.trials
    # With nothing to sample, trials after the queue, or after the first, would all be the same.
    return min(experiment.trials, len(experiment.queue) or 1)


def _fail_abandoned_trials(study: optuna.Study) -> None:
    """Mark waiting and running trials as failed.

    No other search is using the study, so they are left from one that was killed.
    """
    # Optuna can fail only a running trial, and `ask` starts the next waiting one.
    for _ in study.get_trials(states=(TrialState.WAITING,)):
        study.ask()
    for abandoned in study.get_trials(states=(TrialState.RUNNING,)):
        study.tell(abandoned.number, state=TrialState.FAIL)


def _read_finished_trials(study: optuna.Study, n_trials: int) -> dict[int, Trial]:
    """Return those of the first `n_trials` that the study holds, by number.

    Our numbers are not Optuna's, which also count the trials that failed.
    """
    finished = {}
    for stored in study.get_trials(states=(TrialState.COMPLETE, TrialState.PRUNED)):
        trial = Trial(**stored.user_attrs[_TRIAL_ATTRIBUTE])
        if trial.number < n_trials:
            finished[trial.number] = trial
    return finished


def _starting_points(experiment: Experiment, bench: Bench, seed: int) -> list[_StartingPoint]:
    """Return the queue, or else the published settings and the method's first guesses.

    Published settings and guesses are moved to the nearest point in the search space. A queued
    item is used as written, even outside the space, and takes the rest from the published point.
    """
    estimator = build(experiment.method, {"seed": seed})
    defaults = estimator.get_params()
    published = _nearest_in_space(experiment, defaults)
    if experiment.queue:
        return [_StartingPoint(QUEUED, published | item) for item in experiment.queue]

    points = [_StartingPoint(PUBLISHED, published)]
    for guess in bench.first_guesses(estimator):
        settings = _nearest_in_space(experiment, defaults | guess)
        if all(settings != point.settings for point in points):
            points.append(_StartingPoint(FIRST_GUESS, settings))
    return points


def _nearest_in_space(experiment: Experiment, settings: Settings) -> Settings:
    """Return the searched settings only, each moved into its range or its choices."""
    return {name: values.nearest(settings[name]) for name, values in experiment.space.items()}


def _plan_trial(
    experiment: Experiment, start: _StartingPoint, known: list[Trial], seed: int, number: int
) -> TrialPlan:
    """Choose a trial's settings, given the earlier trials that it may know of."""
    searched = _sample(experiment, known, seed, number) if start.origin == SAMPLED else {}
    chosen = experiment.settings | searched | {"seed": seed} | start.settings
    # Building the estimator checks the settings, and fills in the defaults of the others.
    settings = build(experiment.method, chosen).get_params()

    # People want to see what the paper's settings score, so starting points run to the end. The
    # exception is a queue under successive halving, whose purpose is to drop its poor items early.
    is_halved_queue = start.origin == QUEUED and experiment.pruner == "halving"
    pruner = experiment.pruner if start.origin == SAMPLED or is_halved_queue else None
    curves = [Curve(trial.after_step, complete=not trial.pruned) for trial in known]
    return TrialPlan(number, start.origin, experiment.method, settings, pruner, curves)


def _sample(experiment: Experiment, known: list[Trial], seed: int, number: int) -> Settings:
    """Draw the searched settings, from a throw-away study that holds only the known trials."""
    # Each trial has its own sampler, so that no random state has to survive a killed process.
    sampler_seed = int(np.random.SeedSequence([seed, number]).generate_state(1)[0])
    sampler = optuna.samplers.TPESampler(n_startup_trials=_RESULTS_BEFORE_TPE, seed=sampler_seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    for trial in known:
        _tell(study, _start_in_study(study, experiment, trial.settings), trial)
    return dict(study.ask(_distributions(experiment)).params)


def _start_in_study(
    study: optuna.Study, experiment: Experiment, settings: Settings
) -> optuna.Trial:
    """Start a trial whose settings are chosen. Optuna is told the nearest point in the space."""
    study.enqueue_trial(_nearest_in_space(experiment, settings))
    return study.ask(_distributions(experiment))


def _distributions(experiment: Experiment) -> dict[str, BaseDistribution]:
    """Return the search space in Optuna's terms."""
    distributions: dict[str, BaseDistribution] = {}
    for name, values in experiment.space.items():
        if isinstance(values, Choice):
            distributions[name] = CategoricalDistribution(values.options)
        elif isinstance(values.low, int) and isinstance(values.high, int):
            distributions[name] = IntDistribution(values.low, values.high, log=values.log)
        else:
            distributions[name] = FloatDistribution(values.low, values.high, log=values.log)
    return distributions


def _tell(study: optuna.Study, optuna_trial: optuna.Trial, trial: Trial) -> None:
    """Store a finished trial in the study."""
    for step, score in enumerate(trial.after_step):
        optuna_trial.report(score, step)
    optuna_trial.set_user_attr(_TRIAL_ATTRIBUTE, asdict(trial))
    if trial.pruned:
        study.tell(optuna_trial, state=TrialState.PRUNED)
    else:
        study.tell(optuna_trial, trial.score)
