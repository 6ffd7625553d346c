"""One trial of a search. It needs no study or store, and so can run on any machine."""

import time
from contextlib import suppress
from dataclasses import dataclass

import optuna

from ectopy.errors import DivergedError
from ectopy.lab.tasks.bench import Bench
from ectopy.methods.space import Settings

#: The origin of a trial that is no starting point.
SAMPLED = "sampled"
#: Trials that must have finished before one is pruned against their median.
_UNPRUNED_TRIALS = 2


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


@dataclass(frozen=True)
class Plan:
    """A trial to run."""

    number: int
    origin: str
    method: str
    settings: Settings
    #: The `after_step` of each trial that had run to its end when this one was planned.
    rivals: list[list[float]]


def run_trial(bench: Bench, plan: Plan) -> Trial:
    started_ms, running = time.time_ns() // 10**6, _among(plan.rivals)
    metrics: dict[str, float] = {}
    after_step, pruned = [], True
    with suppress(DivergedError):
        for step, (metrics, last) in enumerate(bench.steps(plan.method, plan.settings)):
            after_step.append(metrics.get(bench.task.deciding, 0.0))
            running.report(after_step[-1], step)
            pruned = not last
            # Starting points run to the end: people want to see what the paper's settings score.
            if pruned and plan.origin == SAMPLED and running.should_prune():
                break
    times_ms = (started_ms, time.time_ns() // 10**6)
    return Trial(plan.number, plan.origin, pruned, plan.settings, metrics, after_step, *times_ms)


def _among(rivals: list[list[float]]) -> optuna.Trial:
    """Start a trial in a study in memory, which holds all that Optuna's pruner looks at."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    pruner = optuna.pruners.MedianPruner(n_startup_trials=_UNPRUNED_TRIALS)
    study = optuna.create_study(direction="maximize", pruner=pruner)
    study.add_trials(
        optuna.trial.create_trial(value=curve[-1], intermediate_values=dict(enumerate(curve)))
        for curve in rivals
    )
    return study.ask()
