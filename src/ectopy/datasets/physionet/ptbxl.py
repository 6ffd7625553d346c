"""PTB-XL at 100 Hz, by diagnostic superclass, in its official folds."""

import csv
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from ectopy.datasets.collection import TEST, TRAINING, VALIDATION, Collection, Exam, first
from ectopy.datasets.physionet.database import Database

REMOTE = "ptb-xl/1.0.3"
_RECORDS, _STATEMENTS = "ptbxl_database.csv", "scp_statements.csv"
_ALL_RECORDS = 21_799
_SPLIT_OF_FOLD = {"9": VALIDATION, "10": TEST}


@dataclass(frozen=True)
class PtbXl(Collection):
    """The lowest ids of folds 1 to 8, of fold 9 and of fold 10; `None` takes them all."""

    classes: ClassVar[dict[str, str]] = {
        "NORM": "normal ECG",
        "MI": "myocardial infarction",
        "STTC": "ST or T change",
        "CD": "conduction disturbance",
        "HYP": "hypertrophy",
    }
    credit = "PTB-XL (Wagner et al. 2020, CC BY 4.0)"
    remote = REMOTE

    training: int | None
    validation: int | None
    test: int | None
    #: Whether records with several superclasses are trained on. They are never scored.
    multilabel: bool

    def fetch(self, folder: Path, scratch: Path) -> list[Exam]:
        database = Database(REMOTE, folder, scratch)
        database.get([_STATEMENTS], needed=True)
        superclass = {row[""]: row["diagnostic_class"] for row in _rows(folder / _STATEMENTS)}
        usable, listed = [], listed_exams(database)
        for exam in listed.values():
            stated = set(map(superclass.get, exam.labels))
            labels = [name for name in self.classes if name in stated]
            if len(labels) == 1 or (labels and self.multilabel and exam.split == TRAINING):
                usable.append(replace(exam, labels=labels))

        sizes = {TRAINING: self.training, VALIDATION: self.validation, TEST: self.test}
        exams = [exam for split, count in sizes.items() for exam in first(usable, split, count)]
        if None in sizes.values() or len(exams) < sum(filter(None, sizes.values())):
            database.note_if_partial(len(listed), _ALL_RECORDS)
        database.get((e.name + suffix for e in exams for suffix in (".hea", ".dat")), needed=False)
        database.prune()
        return exams


def listed_exams(database: Database) -> dict[int, Exam]:
    """Return every record by its id, lowest first, with all its statements as its labels."""
    database.get([_RECORDS], needed=True)
    exams = {}
    for row in sorted(_rows(database.folder / _RECORDS), key=lambda row: int(row["ecg_id"])):
        split = _SPLIT_OF_FOLD.get(row["strat_fold"], TRAINING)
        statements = re.findall("'(.+?)'", row["scp_codes"])
        exams[int(row["ecg_id"])] = Exam(row["filename_lr"], row["patient_id"], split, statements)
    return exams


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
