"""Who is champion: the rule, and moving the aliases by it or by hand."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from ectopy.errors import EctopyError, ForeignModelError
from ectopy.lab.tasks.task import Task
from ectopy.lab.tracking.registry import CHALLENGER, CHAMPION, Registry, Version
from ectopy.methods.model import Model

DECISION, REASON, REPLACED = "decision", "reason", "replaced"
_PROMOTED, _REJECTED, _ROLLED_BACK = "promoted", "rejected", "rolled back"
#: The one decision that is looked at again on every run, since a failure to load may pass.
_UNLOADABLE = "unloadable"
#: So that a loss of exactly the tolerance is not refused for its last binary digit.
_ROUNDING = 1e-12


class Verdict(NamedTuple):
    wins: bool
    reason: str


def compare(task: type[Task], challenger: Version, champion: Version | None) -> Verdict:
    """Apply the rule to the validation figures."""
    metric, score = task.deciding, challenger.score(task.deciding)
    if any(math.isnan(challenger.score(name)) for name in (metric, *task.guarded)):
        return Verdict(False, "it lacks validation figures")
    if champion is None:
        return Verdict(True, f"{metric} {score:.3f}, with no champion to beat")
    if challenger.scored_on != champion.scored_on:
        return Verdict(False, f"it was scored on other data or folds than {champion}")
    theirs = f"{champion.score(metric):.3f} of {champion}"
    if score <= champion.score(metric):
        return Verdict(False, f"{metric} {score:.3f} does not beat {theirs}")
    for name in task.guarded:
        loss = champion.score(name) - challenger.score(name)
        if loss > task.tolerance + _ROUNDING:
            return Verdict(
                False, f"{name} is {loss:.3f} below {champion}; {task.tolerance} is allowed"
            )
    return Verdict(True, f"{metric} {score:.3f} beats {theirs}")


def promote_candidates(
    registry: Registry, scored_on: dict[str, str], retrain: Callable[[Model], Version]
) -> list[Version]:
    """Judge the versions that were scored on these data and folds, and return those affected.

    A verdict stands, so that rerunning the pipeline does not undo a choice made by hand. All are
    reopened only when the champion is lost or the data or folds change. A champion from other
    data or folds compares with nothing, so `retrain` makes a version of its settings on these.
    """
    champion, model, affected = registry.holder(CHAMPION), None, []
    if champion:
        try:
            model = registry.reload(champion)
        except ForeignModelError:
            pass  # A colleague's method, or a later ectopy's model. Its figures still compare.
        except EctopyError as error:
            registry.tag(champion, {DECISION: _UNLOADABLE, REASON: f"it does not reload: {error}"})
            registry.assign(CHAMPION, None)
            affected.append(champion)
            champion = None

    reopened = champion is None or registry.judged_on() != scored_on
    settled = (_ROLLED_BACK,) if reopened else (_ROLLED_BACK, _PROMOTED, _REJECTED)
    waiting = [
        version
        for version in _best_first(registry, registry.versions())
        if version.scored_on == scored_on and version.tags.get(DECISION) not in settled
    ]
    if waiting and champion and model and champion.scored_on != scored_on:
        reason = f"the settings of {champion}, trained on the current data and folds"
        heir = retrain(model)
        champion = None if _fault(registry, heir) else _crown(registry, heir, reason)
        affected.append(heir)

    for version in waiting:
        if not champion or version.number != champion.number:
            champion = _judge(registry, version, champion)
            affected.append(version)
    outcomes = [registry.version(n) for n in dict.fromkeys(v.number for v in affected)]
    if champion is None:
        reasons = "; ".join(f"{version}: {version.tags.get(REASON)}" for version in outcomes)
        raise EctopyError(f"no candidate can be champion of {registry.name}. {reasons}")
    if outcomes:
        _name_challenger(registry, champion)
    if reopened:
        registry.set_judged_on(scored_on)
    return outcomes


def _judge(registry: Registry, version: Version, champion: Version | None) -> Version | None:
    """Record the verdict on a version, and return whichever is champion after it."""
    verdict = compare(registry.task, version, champion)
    if not verdict.wins:
        registry.tag(version, {DECISION: _REJECTED, REASON: verdict.reason})
    elif fault := _fault(registry, version):
        registry.tag(version, {DECISION: _UNLOADABLE, REASON: fault})
    else:
        return _crown(registry, version, verdict.reason)
    return champion


def promote(registry: Registry, number: int | None, force: bool) -> Version:
    """Make a version, by default the challenger, champion. `force` waives only the comparison."""
    with registry.lock:
        version = registry.require(CHALLENGER) if number is None else registry.version(number)
        champion = registry.holder(CHAMPION)
        if champion and champion.number == version.number:
            return champion
        verdict = compare(registry.task, version, champion)
        if not verdict.wins and not force:
            raise EctopyError(
                f"{version} is refused: {verdict.reason}. --force promotes it anyway."
            )
        if fault := _fault(registry, version):
            raise EctopyError(f"{version} is refused: {fault} Choose another version.")
        reason = (
            f"by hand: {verdict.reason}" if verdict.wins else f"forced, though {verdict.reason}"
        )
        champion = _crown(registry, version, reason)
        _name_challenger(registry, champion)
        return champion


def rollback(registry: Registry) -> Version:
    """Give the alias back to the version that the champion replaced."""
    with registry.lock:
        champion = registry.require(CHAMPION)
        if not champion.tags.get(REPLACED):
            raise EctopyError(
                f"{champion} replaced no champion, so there is none to go back to. "
                "`ectopy promote VERSION --force` picks any version."
            )
        previous = registry.version(int(champion.tags[REPLACED]))
        if fault := _fault(registry, previous):
            raise EctopyError(f"{previous} is refused: {fault} Choose one with `ectopy promote`.")
        registry.assign(CHAMPION, previous)
        registry.tag(previous, {DECISION: _PROMOTED, REASON: f"by hand, back from {champion}"})
        registry.tag(
            champion, {DECISION: _ROLLED_BACK, REASON: f"by hand, to {previous}", REPLACED: ""}
        )
        _name_challenger(registry, previous)
        return previous


def standings(registry: Registry) -> pd.DataFrame:
    """Return each version's aliases, validation figures, and the decision on it."""
    aliases, metrics, rows = registry.aliases(), registry.task.headline(), []
    for version in registry.versions():
        held = ", ".join(alias for alias, number in aliases.items() if number == version.number)
        decision = ": ".join(filter(None, map(version.tags.get, (DECISION, REASON))))
        rows.append([version.number, held, version.method, *map(version.score, metrics), decision])
    return pd.DataFrame(rows, columns=["version", "alias", "method", *metrics, "decision"])


def _crown(registry: Registry, version: Version, reason: str) -> Version:
    before = registry.holder(CHAMPION)
    replaced = str(before.number) if before else ""
    registry.tag(version, {REPLACED: replaced, REASON: reason})
    registry.assign(CHAMPION, version)
    # Last, so that a run killed before the alias moved judges this version again.
    return registry.tag(version, {DECISION: _PROMOTED})


def _name_challenger(registry: Registry, champion: Version) -> None:
    """Give `challenger` to the best other version that is comparable and works."""
    rivals = [
        version
        for version in registry.versions()
        if version.number != champion.number and version.scored_on == champion.scored_on
    ]
    working = (
        version for version in _best_first(registry, rivals) if not _fault(registry, version)
    )
    registry.assign(CHALLENGER, next(working, None))


def _best_first(registry: Registry, versions: Sequence[Version]) -> list[Version]:
    def rank(version: Version) -> float:
        score = version.score(registry.task.deciding)
        return math.inf if math.isnan(score) else -score

    return sorted(versions, key=rank)


def _fault(registry: Registry, version: Version) -> str | None:
    try:
        model = registry.reload(version)
    except EctopyError as error:
        return f"it does not reload: {error}"
    return None if model.task == registry.task.name else f"it was trained for {model.task}."
