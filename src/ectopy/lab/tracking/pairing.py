"""Compare two registered versions on their validation patients, with a paired bootstrap."""

from ectopy.errors import EctopyError, suggest
from ectopy.evaluation.paired import PairedComparison, compare_paired
from ectopy.lab.tracking.registry import CHALLENGER, CHAMPION, Registry, Version


def pair_versions(registry: Registry, first: Version, second: Version) -> PairedComparison | None:
    """Compare two versions on the task's deciding metric.

    Returns:
        The comparison, or None unless both have scores on the same resamples of the same data.

    Raises:
        UnavailableError: If the store does not hand over their scores.
    """
    if first.validation_hashes != second.validation_hashes:
        return None
    first_resamples = registry.read_resamples(first)
    second_resamples = registry.read_resamples(second)
    if first_resamples is None or second_resamples is None:
        return None
    return compare_paired(first_resamples, second_resamples)


def require_pair(registry: Registry, first: Version, second: Version) -> PairedComparison:
    """Return what `pair_versions` does, or raise `EctopyError` with the reason that it cannot."""
    paired = pair_versions(registry, first, second)
    if paired:
        return paired
    if first.validation_hashes != second.validation_hashes:
        raise EctopyError(
            f"{first} and {second} were scored on different data or folds, so their scores do not "
            "compare. Train both methods with one params.yaml."
        )
    lacking = [version for version in (first, second) if not registry.read_resamples(version)]
    if lacking:
        cause = f"{lacking[0]} was stored without its scores on resampled patients"
    else:
        cause = f"{first} and {second} have no resample of the patients in common"
    metric = registry.task.deciding_metric
    raise EctopyError(
        f"{cause}. Their {metric} is {first.score(metric):.3f} and {second.score(metric):.3f}. "
        "For a paired comparison, train both methods with this ectopy: run `ectopy run`."
    )


def find_version(registry: Registry, name: str) -> Version:
    """Return the version that a user means by a number, an alias or a method's name.

    A method stands for its newest version on the data and folds of the last promotion. If it has
    none there, it stands for its newest.

    Raises:
        EctopyError: If there is no such version.
    """
    if name.isdecimal():
        return registry.version(int(name))
    if name in (CHAMPION, CHALLENGER):
        return registry.require_alias(name)

    versions = registry.versions()
    of_method = [version for version in versions if version.method == name]
    if not of_method:
        names = [CHAMPION, CHALLENGER, *sorted({version.method for version in versions})]
        raise EctopyError(
            f"{registry.name} has no version of '{name}'. {suggest(name, names)} "
            "A version's number will do too, and --task chooses another task."
        )
    hashes = registry.last_judged_hashes()
    current = [version for version in of_method if version.validation_hashes == hashes]
    return (current or of_method)[-1]
