"""Splits and cross-validation folds that keep all of a patient's records together."""

import hashlib
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from ectopy.errors import EctopyError
from ectopy.recording import Integers


def check_disjoint(one: Iterable[str], other: Iterable[str], allowed: Collection[str] = ()) -> None:
    """Check that no patient is on both sides of a split.

    Args:
        one: The patients on one side.
        other: The patients on the other side.
        allowed: Patients who may be on both, because a published split has them so.

    Raises:
        EctopyError: If any other patient is on both sides.
    """
    shared = sorted(set(one).intersection(other).difference(allowed))
    if shared:
        raise EctopyError(
            f"patient {', '.join(shared)} is on both sides of a split, which would inflate every "
            "figure. Keep all of a patient's records on one side."
        )


def patient_hash(patient: str) -> int:
    """Return a number that looks random but depends on the id alone, to split patients by."""
    return int(hashlib.sha256(patient.encode()).hexdigest(), 16)


def grouped_folds(patients: Sequence[str], labels: Sequence[Integers], folds: int) -> list[int]:
    """Assign records to folds, with the classes spread as evenly as whole patients allow.

    There is no seed: the same records give the same folds, so scores stay comparable.

    Args:
        patients: Each record's patient.
        labels: For each record, the class indices of its examples. None may be `UNLABELLED`.
        folds: How many folds to make.

    Returns:
        Each record's fold, from 0.

    Raises:
        EctopyError: If there are fewer patients than folds.
    """
    from sklearn.model_selection import StratifiedGroupKFold

    unique_patients, patient_of_record = np.unique(patients, return_inverse=True)
    n_patients = len(unique_patients)
    if folds > n_patients:
        raise EctopyError(f"{n_patients} patients cannot fill {folds} folds. Lower `folds`.")

    y = np.concatenate(labels)
    record_lengths = [len(record_labels) for record_labels in labels]
    patient_of_example = np.repeat(patient_of_record, record_lengths)
    # A class with fewer examples than folds cannot be spread, so it is counted as the commonest.
    class_sizes = np.bincount(y)
    y = np.where(class_sizes[y] < folds, class_sizes.argmax(), y)

    fold_of_patient = np.zeros(n_patients, dtype=int)
    splits = StratifiedGroupKFold(folds).split(y, y, groups=patient_of_example)
    for fold, (_, held_out) in enumerate(splits):
        fold_of_patient[patient_of_example[held_out]] = fold
    return [int(fold) for fold in fold_of_patient[patient_of_record]]
