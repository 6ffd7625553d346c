"""Apply the promotion rule to a task's registry, and move its aliases.

`rule.py` describes the rule's five steps, and does steps 1 to 4. Step 5, which reloads a version
from the registry, is done here.

A store that does not answer, or a lack of memory, is no fault of a version. Step 5 then raises
`UnavailableError`, which stops the judging and leaves the champion as it is.

`promote_candidates` applies the rule for the pipeline. `promote` and `rollback` are the commands
for doing so by hand. After a change, the alias `challenger` goes to the best other version that
passes steps 2 and 5.

The outcome is recorded in each version's tags, and `versions_table` lists it for `ectopy models`.
"""

from collections.abc import Callable
from contextlib import suppress

import pandas as pd

from ectopy.errors import EctopyError, IncompatibleModelError, UnavailableError
from ectopy.lab.params import read_min_probability
from ectopy.lab.tracking.pairing import pair_versions
from ectopy.lab.tracking.registry import CHALLENGER, CHAMPION, Registry, Version
from ectopy.lab.tracking.rule import Verdict, best_first, compare
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.model import Model

#: The tag with the latest decision on a version: one of the five below.
DECISION_TAG = "decision"
#: The tag that explains that decision.
REASON_TAG = "reason"
#: The tag with the number of the champion that a version took over from. `rollback` follows it.
REPLACED_TAG = "replaced"

#: It became champion. It keeps this decision when a better version replaces it.
_PROMOTED = "promoted"
#: It was the first to be trained, and holds the alias only until all the candidates are judged.
_INTERIM = "interim"
#: It failed one of steps 1 to 4.
_REJECTED = "rejected"
#: It failed step 5. The cause may be temporary, so it is judged again on every run.
_UNLOADABLE = "unloadable"
#: It was champion until a person ran `rollback`. The pipeline does not judge it again.
_ROLLED_BACK = "rolled back"


# Applying the rule in the pipeline


def promote_interim(registry: Registry, version: Version) -> bool:
    """Make a version champion if there is none, so that the registry is of use early in a run.

    It gains no advantage: `promote_candidates` judges it with the others, as if there were no
    champion. Return whether it got the alias.
    """
    with registry.lock:
        if registry.find_alias(CHAMPION) or version.tags.get(DECISION_TAG):
            return False
        verdict = compare(registry.task, version, champion=None)
        if not verdict.wins or _reload_failure(registry, version):
            return False
        reason = "the first to be trained, until all the candidates are judged"
        registry.set_tags(version, {DECISION_TAG: _INTERIM, REASON_TAG: reason})
        registry.set_alias(CHAMPION, version)
        return True


def promote_candidates(
    registry: Registry, hashes: dict[str, str], retrain: Callable[[Model], Version]
) -> list[Version]:
    """Apply the rule to the versions that await a decision. The caller holds `registry.lock`.

    In order, it:

    - Checks that the champion still loads. One that does not loses its alias.
    - Picks the versions to judge. Earlier decisions normally stand, so that rerunning the pipeline
      does not undo a choice made by hand. They are reconsidered only when there is no champion,
      or when the data or folds have changed.
    - Retrains a champion that was scored on other data or folds, since no version could pass
      step 2 against it. The retrained version inherits the alias, and is the one to beat.
    - Judges the versions, best first. In another order a weaker version could win first, and then
      keep out the best one through a guarded metric.
    - Updates the `challenger` alias.

    Args:
        registry: The task's registry.
        hashes: The `Version.validation_hashes` of the current data and folds.
        retrain: Trains a model's method and settings on the current data and folds, and returns
            the registered version.

    Returns:
        The versions that were demoted, retrained or judged, with their new tags.

    Raises:
        UnavailableError: If a version cannot be loaded just now. It is judged on the next run.
        EctopyError: If there is no champion at the end.
    """
    affected: list[Version] = []

    champion = _judged_champion(registry)
    champion_model = None
    if champion is not None:
        try:
            champion_model = registry.reload(champion)
        except IncompatibleModelError:
            # It uses a colleague's method, or comes from a later ectopy. It cannot be loaded or
            # retrained here, but it is not broken and its scores still compare, so it stays.
            pass
        except UnavailableError:
            raise
        except EctopyError as error:
            _demote_unloadable_champion(registry, champion, error)
            affected.append(champion)
            champion = None

    reconsider = champion is None or registry.last_judged_hashes() != hashes
    pending = _versions_to_judge(registry, hashes, reconsider)

    if pending and champion and champion_model and champion.validation_hashes != hashes:
        retrained = retrain(champion_model)
        champion = _pass_alias_to_retrained(registry, champion, retrained)
        affected.append(retrained)

    for version in pending:
        if champion is not None and version.number == champion.number:
            continue
        champion = _judge(registry, version, champion)
        affected.append(version)

    affected = _with_current_tags(registry, affected)
    if champion is None:
        reasons = "; ".join(f"{version}: {version.tags.get(REASON_TAG)}" for version in affected)
        raise EctopyError(f"no candidate can be champion of {registry.name}. {reasons}")
    if affected:
        _update_challenger(registry, champion)
    if reconsider:
        registry.set_last_judged_hashes(hashes)
    return affected


def _judged_champion(registry: Registry) -> Version | None:
    """Return the champion, unless it is an interim one."""
    champion = registry.find_alias(CHAMPION)
    return champion if champion and champion.tags.get(DECISION_TAG) != _INTERIM else None


def _demote_unloadable_champion(registry: Registry, champion: Version, error: EctopyError) -> None:
    reason = f"it does not reload: {error}"
    registry.set_tags(champion, {DECISION_TAG: _UNLOADABLE, REASON_TAG: reason})
    registry.set_alias(CHAMPION, None)


def _versions_to_judge(
    registry: Registry, hashes: dict[str, str], reconsider: bool
) -> list[Version]:
    """Return the versions on these data and folds that have no standing decision, best first."""
    standing_decisions = {_ROLLED_BACK} if reconsider else {_ROLLED_BACK, _PROMOTED, _REJECTED}
    pending = [
        version
        for version in registry.versions()
        if version.validation_hashes == hashes
        and version.tags.get(DECISION_TAG) not in standing_decisions
    ]
    return best_first(registry.task, pending)


def _pass_alias_to_retrained(
    registry: Registry, champion: Version, retrained: Version
) -> Version | None:
    """Make `retrained` champion without a comparison, and return it.

    If it fails step 5, return None: the other versions then have no champion to beat.
    """
    if _reload_failure(registry, retrained):
        return None
    reason = f"the settings of {champion}, trained on the current data and folds"
    return _set_champion(registry, retrained, reason)


def _judge(registry: Registry, version: Version, champion: Version | None) -> Version | None:
    """Apply all five steps to a version, record the decision, and return the champion after it."""
    verdict = _compare_registered(registry, version, champion)
    if not verdict.wins:
        registry.set_tags(version, {DECISION_TAG: _REJECTED, REASON_TAG: verdict.reason})
        return champion

    failure = _reload_failure(registry, version)
    if failure:
        registry.set_tags(version, {DECISION_TAG: _UNLOADABLE, REASON_TAG: failure})
        return champion

    return _set_champion(registry, version, verdict.reason)


def _with_current_tags(registry: Registry, versions: list[Version]) -> list[Version]:
    """Read the versions from the registry again, each once."""
    unique_numbers = dict.fromkeys(version.number for version in versions)
    return [registry.version(number) for number in unique_numbers]


# Applying the rule by hand


def promote(registry: Registry, number: int | None, force: bool) -> Version:
    """Make one version champion, if it passes the rule.

    Args:
        registry: The task's registry.
        number: The version's number, or None for the challenger.
        force: Waive steps 1 to 4. Step 5 always applies.

    Returns:
        The champion. Nothing changes if the version was champion already.

    Raises:
        EctopyError: If the version does not exist, or the rule refuses it.
    """
    with registry.lock:
        version = registry.require_alias(CHALLENGER) if number is None else registry.version(number)
        champion = registry.find_alias(CHAMPION)
        if champion is not None and champion.number == version.number:
            return champion

        verdict = _compare_registered(registry, version, champion)
        if verdict.wins:
            reason = f"by hand: {verdict.reason}"
        elif force:
            reason = f"forced, though {verdict.reason}"
        else:
            raise EctopyError(
                f"{version} is refused: {verdict.reason}. --force promotes it anyway."
            )

        failure = _reload_failure(registry, version)
        if failure:
            raise EctopyError(f"{version} is refused: {failure} Choose another version.")

        champion = _set_champion(registry, version, reason)
        _update_challenger(registry, champion)
        return champion


def rollback(registry: Registry) -> Version:
    """Give the `champion` alias back to the version that the champion replaced.

    Only step 5 applies. Each further call goes back by one more champion.

    Returns:
        The version that is champion again.

    Raises:
        EctopyError: If there is no earlier champion, or it fails step 5.
    """
    with registry.lock:
        champion = registry.require_alias(CHAMPION)
        previous_number = champion.tags.get(REPLACED_TAG)
        if not previous_number:
            raise EctopyError(
                f"{champion} replaced no champion, so there is none to go back to. "
                "`ectopy promote VERSION --force` picks any version."
            )
        previous = registry.version(int(previous_number))
        failure = _reload_failure(registry, previous)
        if failure:
            raise EctopyError(f"{previous} is refused: {failure} Choose one with `ectopy promote`.")

        # Not `_set_champion`: that would overwrite the `replaced` tag of `previous`, which the
        # next rollback follows.
        registry.set_alias(CHAMPION, previous)
        registry.set_tags(
            previous, {DECISION_TAG: _PROMOTED, REASON_TAG: f"by hand, back from {champion}"}
        )
        registry.set_tags(
            champion,
            {DECISION_TAG: _ROLLED_BACK, REASON_TAG: f"by hand, to {previous}", REPLACED_TAG: ""},
        )
        _update_challenger(registry, previous)
        return previous


# Registry operations


def _compare_registered(registry: Registry, version: Version, champion: Version | None) -> Verdict:
    """Apply steps 1 to 4, with the stored resamples and the workspace's `min_probability`."""
    workspace = registry.workspace or Workspace.nearest()
    min_probability = None
    if workspace and workspace.params.is_file():
        min_probability = read_min_probability(workspace.params)
    paired = pair_versions(registry, version, champion) if champion else None
    return compare(registry.task, version, champion, paired, min_probability)


def _reload_failure(registry: Registry, version: Version) -> str | None:
    """Apply step 5. Return why the version fails it, or None if it passes."""
    try:
        model = registry.reload(version)
    except UnavailableError:
        raise
    except EctopyError as error:
        return f"it does not reload: {error}"
    if model.task != registry.task.name:
        return f"it was trained for {model.task}."
    return None


def _set_champion(registry: Registry, version: Version, reason: str) -> Version:
    """Move the `champion` alias to a version, and return the version with its new tags."""
    previous = _judged_champion(registry)
    previous_number = str(previous.number) if previous else ""
    registry.set_tags(version, {REPLACED_TAG: previous_number, REASON_TAG: reason})
    registry.set_alias(CHAMPION, version)
    # The decision is written last. If the process is killed before the alias has moved, the
    # version still awaits a decision, and the next run judges it again.
    return registry.set_tags(version, {DECISION_TAG: _PROMOTED})


def _update_challenger(registry: Registry, champion: Version) -> None:
    """Point `challenger` at the best other version that passes steps 2 and 5, or remove it."""
    comparable = [
        version
        for version in registry.versions()
        if version.number != champion.number
        and version.validation_hashes == champion.validation_hashes
    ]
    for version in best_first(registry.task, comparable):
        # The champion is settled by now, so a version that cannot be fetched is only skipped.
        with suppress(UnavailableError):
            if not _reload_failure(registry, version):
                registry.set_alias(CHALLENGER, version)
                return
    registry.set_alias(CHALLENGER, None)


# Listing the outcome


def versions_table(registry: Registry) -> pd.DataFrame:
    """Return the table of `ectopy models`, with a row for each version, oldest first.

    Its columns are `version`, `alias`, `method`, the task's headline validation metrics, and
    `decision`, which includes the reason.
    """
    aliases = registry.aliases()
    versions = registry.versions()
    measured = {name for version in versions for name in version.metrics}
    metrics = registry.task.headline_metrics(measured)
    rows = []
    for version in versions:
        its_aliases = [alias for alias, number in aliases.items() if number == version.number]
        scores = [version.score(metric) for metric in metrics]
        outcome = [version.tags.get(DECISION_TAG), version.tags.get(REASON_TAG)]
        decision = ": ".join(part for part in outcome if part)
        rows.append([version.number, ", ".join(its_aliases), version.method, *scores, decision])
    return pd.DataFrame(rows, columns=["version", "alias", "method", *metrics, "decision"])
