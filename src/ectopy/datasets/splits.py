"""Folds that keep each patient on one side."""

import hashlib
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from ectopy.errors import EctopyError
from ectopy.recording import Integers


def check_disjoint(one: Iterable[str], other: Iterable[str], allowed: Collection[str] = ()) -> None:
    """Refuse a split that has a patient on both sides."""
    if shared := sorted(set(one).intersection(other).difference(allowed)):
        raise EctopyError(
            f"patient {', '.join(shared)} is on both sides of a split, which would inflate every "
            "figure. Keep all of a patient's records on one side."
        )


def lot(patient: str) -> int:
    """Return a number that looks random and depends on the name alone, to split patients by."""
    return int(hashlib.sha256(patient.encode()).hexdigest(), 16)


def grouped_folds(patients: Sequence[str], labels: Sequence[Integers], folds: int) -> list[int]:
    """Return each record's fold, with the classes spread as evenly as whole patients allow.

    There is no seed: the same records give the same folds, so scores stay comparable.
    """
    from sklearn.model_selection import StratifiedGroupKFold

    names, patient_of = np.unique(patients, return_inverse=True)
    if folds > len(names):
        raise EctopyError(f"{len(names)} patients cannot fill {folds} folds. Lower `folds`.")
    y = np.concatenate(labels)
    groups = np.repeat(patient_of, [len(record) for record in labels])
    # A class with fewer members than folds cannot be spread, so it is counted as the commonest.
    counts = np.bincount(y)
    y = np.where(counts[y] < folds, counts.argmax(), y)
    fold_of = np.zeros(len(names), dtype=int)
    for fold, (_, held_out) in enumerate(StratifiedGroupKFold(folds).split(y, y, groups)):
        fold_of[groups[held_out]] = fold
    return [int(fold) for fold in fold_of[patient_of]]
