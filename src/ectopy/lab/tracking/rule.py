"""The promotion rule, which decides which version of a task's model is the champion.

The *champion* is the version that users get. A task names one *deciding metric*, and may name
*guarded metrics* that must not get much worse. For `aami` the deciding metric is `f1_SV`, the mean
F1 of the classes S and V; `f1_S` and `f1_V` are guarded, with a tolerance of 0.02. All of them are
validation scores, from development patients. Test scores play no part.

Some guarded metrics count errors, so that lower is better, such as the false episodes of
ventricular fibrillation an hour in `rhythm`. Some are *optional*: `aami` measures its false ectopy
only if `params.yaml` asks. An optional metric is guarded whenever the champion has it.

A version becomes champion only if it passes these steps:

1. It has a score for the deciding metric and for every guarded metric that applies.
2. It was scored on the same data and folds as the champion. Other scores do not compare.
3. Its deciding metric is higher than the champion's. A tie keeps the champion. If `params.yaml`
   sets `promotion.min_probability`, it is also higher in that share of the resamples of a paired
   bootstrap. That is waived if either version has no scores on resampled patients.
4. None of its guarded metrics is worse than the champion's by more than the task's tolerance.
5. It loads from the registry, predicts what it did after training, and is a model for this task.

Steps 2 to 4 are skipped while there is no champion. For example, against a champion with `f1_S`
0.50 and `f1_V` 0.80, a version with 0.60 and 0.78 wins. One with 0.90 and 0.77 has a far higher
mean, and still loses at step 4.

`compare` is steps 1 to 4. It is a pure function, and does not touch the registry. `promotion.py`
does step 5, and moves the aliases.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ectopy.evaluation.paired import PairedComparison
from ectopy.lab.tasks.task import Task
from ectopy.lab.tracking.registry import Version

#: Added to the tolerance, so that a loss of exactly the tolerance passes despite floating-point
#: error: 0.80 - 0.78 is 0.020000000000000018.
_FLOAT_MARGIN = 1e-12


class Verdict(NamedTuple):
    """Whether a version beats the champion, and a phrase that says why."""

    wins: bool
    reason: str


def compare(
    task: type[Task],
    version: Version,
    champion: Version | None,
    paired: PairedComparison | None = None,
    min_probability: float | None = None,
) -> Verdict:
    """Apply steps 1 to 4 of the rule to two versions' validation scores.

    Args:
        task: Names the deciding metric, the guarded metrics and the tolerance.
        version: The version that might take over.
        champion: The current champion, or None if there is none.
        paired: The version's paired comparison with the champion, if there is one.
        min_probability: The probability of being better that step 3 demands, if any.
    """
    metric = task.deciding_metric
    score = version.score(metric)

    # Step 1: it has every score that the rule needs.
    guarded_metrics = _guarded_metrics(task, champion)
    if any(math.isnan(version.score(name)) for name in (metric, *guarded_metrics)):
        return Verdict(False, "it lacks validation figures")
    if champion is None:
        return Verdict(True, f"{metric} {score:.3f}, with no champion to beat")

    # Step 2: the scores come from the same data and folds.
    if version.validation_hashes != champion.validation_hashes:
        return Verdict(False, f"it was scored on other data or folds than {champion}")

    # Step 3: the deciding metric is higher.
    score_to_beat = champion.score(metric)
    evidence = f"; {paired}" if paired else ""
    if score <= score_to_beat:
        return Verdict(
            False, f"{metric} {score:.3f} does not beat {score_to_beat:.3f} of {champion}{evidence}"
        )
    if min_probability and not paired:
        evidence = "; no paired comparison is possible, so min_probability is waived"
    elif min_probability and paired and paired.probability_better < min_probability:
        return Verdict(
            False,
            f"{metric} {score:.3f} is not surely above {score_to_beat:.3f} of {champion}"
            f"{evidence}, where {min_probability:g} is demanded",
        )

    # Step 4: no guarded metric is worse by more than the tolerance.
    for guarded in guarded_metrics:
        rise = version.score(guarded) - champion.score(guarded)
        is_error_rate = guarded in task.lower_is_better
        loss = rise if is_error_rate else -rise
        if loss > task.tolerance + _FLOAT_MARGIN:
            side = "above" if is_error_rate else "below"
            return Verdict(
                False, f"{guarded} is {loss:.3f} {side} {champion}; {task.tolerance} is allowed"
            )

    return Verdict(True, f"{metric} {score:.3f} beats {score_to_beat:.3f} of {champion}{evidence}")


def _guarded_metrics(task: type[Task], champion: Version | None) -> list[str]:
    """Return the guarded metrics that apply. An optional one does only if the champion has it."""
    champion_metrics = champion.metrics if champion else []
    return [
        name
        for name in task.guarded_metrics
        if name not in task.optional_metrics or name in champion_metrics
    ]


def best_first(task: type[Task], versions: Sequence[Version]) -> list[Version]:
    """Sort by the deciding metric, highest first. Ties keep their order, and NaN goes last."""

    def sort_key(version: Version) -> float:
        score = version.score(task.deciding_metric)
        return math.inf if math.isnan(score) else -score

    return sorted(versions, key=sort_key)
