"""One trial of a search: its plan, running it, and its result.

A trial scores one choice of settings in *steps*, which are cross-validation folds or training
epochs. After each step it may be stopped early: see `pruning.py`.

The plan holds all that the pruner needs. So a trial uses no database, and can run on any machine.
"""

import time
from dataclasses import dataclass

import numpy as np

from ectopy.errors import DivergedError
from ectopy.lab.params import Pruner
from ectopy.lab.search.pruning import Curve, should_prune
from ectopy.lab.tasks.bench import Bench
from ectopy.methods.space import Settings
from ectopy.methods.user.files import using_method_folder
from ectopy.processes import one_thread

# The origins of a trial's settings. All but `SAMPLED` are a search's starting points.
#: The method's defaults, which are its paper's settings.
PUBLISHED = "published"
#: One of the method's `first_guesses`.
FIRST_GUESS = "first guess"
#: An item of the experiment's `queue` in `params.yaml`.
QUEUED = "queued"
#: Drawn by Optuna's sampler.
SAMPLED = "sampled"

_NS_PER_MS = 10**6
_MS_PER_S = 1000


@dataclass(frozen=True)
class TrialPlan:
    """A trial that is yet to run.

    Attributes:
        number: Its position in the search, from 0.
        origin: `PUBLISHED`, `FIRST_GUESS`, `QUEUED` or `SAMPLED`.
        method: The method's name.
        settings: All of the method's settings, with the seed.
        pruner: The rule by which it may be stopped early. With None, it runs to the end.
        earlier_curves: The scores of the earlier trials with which that rule compares it.
    """

    number: int
    origin: str
    method: str
    settings: Settings
    pruner: Pruner | None
    earlier_curves: list[Curve]


@dataclass(frozen=True)
class Trial:
    """A finished trial. Its fields are the keys in `trials.json` and in stored studies.

    Attributes:
        number: Its position in the search, from 0.
        origin: `PUBLISHED`, `FIRST_GUESS`, `QUEUED` or `SAMPLED`.
        pruned: Whether it stopped before its last step, by trailing the others or by diverging.
        settings: All of the method's settings, with the seed.
        metrics: Every validation metric, after the last step that ran.
        after_step: The deciding metric after each fold or epoch that ran.
        started_ms: When it started, in Unix time.
        ended_ms: When it ended, in Unix time.
    """

    number: int
    origin: str
    pruned: bool
    settings: Settings
    metrics: dict[str, float]
    after_step: list[float]
    started_ms: int
    ended_ms: int

    @property
    def score(self) -> float:
        """The deciding metric after the last step. It is only for a trial that was not pruned."""
        return self.after_step[-1]

    @property
    def state(self) -> str:
        """`pruned` or `complete`."""
        return "pruned" if self.pruned else "complete"

    @property
    def duration_s(self) -> float:
        """How long it ran."""
        return (self.ended_ms - self.started_ms) / _MS_PER_S


def run_trial(bench: Bench, plan: TrialPlan) -> Trial:
    """Score the plan's settings on the development patients, until the last step or pruning."""
    # On a worker, the user's method is in the files that came with the bench.
    with using_method_folder(bench.workspace.methods), one_thread():
        trial = _run_steps(bench, plan)
        bench.end_trial(plan.method, plan.settings)
    return trial


def _run_steps(bench: Bench, plan: TrialPlan) -> Trial:
    started_ms = now_ms()
    metrics: dict[str, float] = {}
    scores: list[float] = []
    complete = False
    try:
        for metrics, is_last_step in bench.steps(plan.method, plan.settings):
            scores.append(metrics.get(bench.task.deciding_metric, 0.0))
            complete = is_last_step
            if plan.pruner and should_prune(plan.pruner, scores, plan.earlier_curves):
                break
    except DivergedError:
        pass  # It is recorded as pruned, and the search goes on.

    return Trial(
        number=plan.number,
        origin=plan.origin,
        pruned=not complete,
        settings=plan.settings,
        metrics=metrics,
        after_step=scores,
        started_ms=started_ms,
        ended_ms=now_ms(),
    )


def best_trial(trials: list[Trial]) -> Trial:
    """Return the complete trial with the highest score. The earliest wins a tie."""
    complete = [trial for trial in trials if not trial.pruned]
    return max(complete, key=lambda trial: trial.score)


def best_so_far(trials: list[Trial]) -> list[float]:
    """Return the best score after each trial, which is NaN until a trial is complete."""
    scores = [np.nan if trial.pruned else trial.score for trial in trials]
    # The running maximum, ignoring NaN.
    return [float(best) for best in np.fmax.accumulate(scores)]


def now_ms() -> int:
    """Return the Unix time in whole milliseconds, which is MLflow's unit."""
    return time.time_ns() // _NS_PER_MS
