"""PTB-XL at 100 Hz, classified by diagnostic superclass, and split by its official folds."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from ectopy.datasets.collection import TEST, TRAINING, VALIDATION, Collection, Exam
from ectopy.datasets.diagnoses import PTBXL_CLASSES
from ectopy.datasets.physionet.database import Database

REMOTE = "ptb-xl/1.0.3"
_RECORDS_TABLE = "ptbxl_database.csv"
#: It describes each SCP-ECG statement, which is a code for a diagnosis, a form or a rhythm.
_STATEMENTS_TABLE = "scp_statements.csv"
_N_PUBLISHED_RECORDS = 21_799
#: Folds 1 to 8 are for training.
_SPLIT_OF_FOLD = {"9": VALIDATION, "10": TEST}


@dataclass(frozen=True)
class PtbXl(Collection):
    """A subset of PTB-XL: in each split, the usable records with the lowest ids.

    Attributes:
        training: How many records to take from folds 1 to 8. None takes them all.
        validation: How many to take from fold 9. None takes them all.
        test: How many to take from fold 10. None takes them all.
        multilabel: Whether records with several superclasses are trained on. They are never scored.
        validation_per_class: Training patients move to validation until each class has this many
            records there.
    """

    classes = PTBXL_CLASSES
    credit = "PTB-XL (Wagner et al. 2020, CC BY 4.0)"
    remote = REMOTE

    training: int | None
    validation: int | None
    test: int | None
    multilabel: bool
    validation_per_class: int = 0

    def fetch(self, folder: Path, scratch: Path) -> list[Exam]:
        database = Database(REMOTE, folder, scratch)
        superclasses = _statement_superclasses(database)
        all_exams = list_exams(database)
        usable = self._labelled_by_superclass(all_exams.values(), superclasses)

        counts = {TRAINING: self.training, VALIDATION: self.validation, TEST: self.test}
        exams = []
        for split, count in counts.items():
            exams += [exam for exam in usable if exam.split == split][:count]
        wants_all = None in counts.values()
        n_wanted = sum(count or 0 for count in counts.values())
        if wants_all or len(exams) < n_wanted:
            database.warn_if_partial(len(all_exams), _N_PUBLISHED_RECORDS)

        database.get_records((exam.name for exam in exams), (".hea", ".dat"), needed=False)
        database.prune()
        return top_up_validation(exams, self.classes, self.validation_per_class)

    def _labelled_by_superclass(
        self, exams: Iterable[Exam], superclasses: dict[str, str]
    ) -> list[Exam]:
        """Replace statements with superclasses. Drop a record that has none, or too many."""
        usable = []
        for exam in exams:
            present = {superclasses.get(statement) for statement in exam.labels}
            labels = [name for name in self.classes if name in present]
            may_have_several = self.multilabel and exam.split == TRAINING
            if len(labels) == 1 or (labels and may_have_several):
                usable.append(replace(exam, labels=labels))
        return usable


def top_up_validation(exams: list[Exam], classes: Iterable[str], per_class: int) -> list[Exam]:
    """Move training patients to validation, until each class has `per_class` records there.

    A patient moves with all their records, so only patients whose records each have one class can.
    They are taken in the order of the list. A class gives up at most half of such records.
    """
    training = [exam for exam in exams if exam.split == TRAINING]
    immovable = {exam.patient for exam in training if len(exam.labels) > 1}
    moved: set[str] = set()
    for name in classes:
        of_class = [exam for exam in exams if exam.labels == [name]]
        movable = [e for e in of_class if e.split == TRAINING and e.patient not in immovable]
        for exam in movable[: len(movable) // 2]:
            n_held_out = sum(e.split == VALIDATION or e.patient in moved for e in of_class)
            if n_held_out >= per_class:
                break
            moved.add(exam.patient)
    return [replace(exam, split=VALIDATION) if exam.patient in moved else exam for exam in exams]


def list_exams(database: Database) -> dict[int, Exam]:
    """Download PTB-XL's table of records, but no signals, and read it.

    Returns:
        Every record by its id, lowest first. Its labels are all of its SCP-ECG statements.
    """
    rows = _fetch_table(database, _RECORDS_TABLE)
    exams = {}
    for row in sorted(rows, key=lambda row: int(row["ecg_id"])):
        split = _SPLIT_OF_FOLD.get(row["strat_fold"], TRAINING)
        # The cell reads like {'NORM': 100.0, 'SR': 0.0}.
        statements = re.findall("'(.+?)'", row["scp_codes"])
        # `filename_lr` is the low-rate version, at 100 Hz.
        exams[int(row["ecg_id"])] = Exam(row["filename_lr"], row["patient_id"], split, statements)
    return exams


def _statement_superclasses(database: Database) -> dict[str, str]:
    """Return each statement's superclass, which is empty if the statement is no diagnosis."""
    # The column of the statements' codes has no heading.
    return {row[""]: row["diagnostic_class"] for row in _fetch_table(database, _STATEMENTS_TABLE)}


def _fetch_table(database: Database, name: str) -> list[dict[str, str]]:
    database.get([name], needed=True)
    with (database.folder / name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
