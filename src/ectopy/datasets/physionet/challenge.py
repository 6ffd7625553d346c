"""The records, labels and scoring weights of the PhysioNet/CinC Challenge 2021.

The challenge pools 12-lead records from several source databases. Its headers do not name the
patients, so each source is split in the way that keeps them apart (see `_patient_and_split`).
"""

import csv
import re
import shutil
from dataclasses import dataclass
from itertools import groupby, zip_longest
from pathlib import Path, PurePosixPath
from typing import ClassVar

import numpy as np

from ectopy.console import say
from ectopy.datasets.collection import TRAINING, Collection, Exam
from ectopy.datasets.physionet import ptbxl
from ectopy.datasets.physionet.chapman import Chapman, fetch_records, read_diagnoses, split_of
from ectopy.datasets.physionet.database import Database
from ectopy.errors import EctopyError
from ectopy.recording import Floats

#: The label of a normal record.
SINUS_LABEL = "NSR"
#: The scored labels, each with its meaning and then its SNOMED CT codes. Two codes are a pair that
#: the challenge scores as one.
LABELS = {
    SINUS_LABEL: ("sinus rhythm", "426783006"),
    "SB": ("sinus bradycardia", "426177001"),
    "STach": ("sinus tachycardia", "427084000"),
    "SA": ("sinus arrhythmia", "427393009"),
    "Brady": ("bradycardia", "426627000"),
    "AF": ("atrial fibrillation", "164889003"),
    "AFL": ("atrial flutter", "164890007"),
    "PR": ("paced rhythm", "10370003"),
    "PAC": ("supraventricular premature beats", "284470004", "63593006"),
    "PVC": ("ventricular premature beats", "427172004", "17338001"),
    "IAVB": ("first-degree AV block", "270492004"),
    "LPR": ("long PR interval", "164947007"),
    "BBB": ("bundle branch block", "6374002"),
    "LBBB": ("left bundle branch block", "733534002", "164909002"),
    "RBBB": ("right bundle branch block", "713427006", "59118001"),
    "IRBBB": ("incomplete right bundle branch block", "713426002"),
    "LAnFB": ("left anterior fascicular block", "445118002"),
    "NSIVCB": ("other intraventricular conduction delay", "698252002"),
    "LAD": ("left axis deviation", "39732003"),
    "RAD": ("right axis deviation", "47665007"),
    "LQRSV": ("low QRS voltage", "251146004"),
    "PRWP": ("poor R wave progression", "365413008"),
    "QAb": ("abnormal Q wave", "164917005"),
    "LQT": ("long QT interval", "111975006"),
    "TAb": ("abnormal T wave", "164934002"),
    "TInv": ("inverted T wave", "59931005"),
}
#: The file with the challenge's scoring matrix.
WEIGHTS_FILE = "weights.csv"

_REMOTE = "challenge-2021/1.0.3"
#: The scoring matrix is not on PhysioNet, so it comes with ectopy. It is from the challenge's
#: evaluation code, github.com/physionetchallenges/evaluation-2021, whose licence is beside it.
_PACKAGED_WEIGHTS = Path(__file__).parent / "challenge_scoring" / WEIGHTS_FILE
#: A header's path. The folder after `training` is the record's source.
_HEADER_PATH = re.compile(r"training/[^/]+/.*\.hea")

#: The challenge's copy of this source is skipped: Chapman's records come from their own database.
_CHAPMAN_SOURCE = "chapman_shaoxing"
_PTBXL_SOURCE = "ptb-xl"
#: These hold several records of some patients, and the challenge's headers do not say whose.
_TRAINING_ONLY_SOURCES = ("ptb", "st_petersburg_incart")

#: The 50 records that a subset starts with, so that every copy of the database gives the same ones.
_FIRST_RECORDS = frozenset(
    [f"E{number:05}" for number in range(7500, 7520)]  # Georgia
    + [f"JS{number}" for number in range(20_000, 20_020)]  # Ningbo
    + [f"HR{number:05}" for number in range(6000, 6010)]  # PTB-XL
)
#: ectopy's reported results lack these, since their patients were unknown to the partial copy of
#: PTB-XL that was used. A subset of up to 50 records leaves them out, and so repeats those results.
_UNREPORTED_RECORDS = frozenset(
    ("HR06001", "HR06002", "HR06003", "HR06005", "HR06006", "HR06007", "HR06008", "HR06009")
)


@dataclass(frozen=True)
class Challenge(Collection):
    """A subset of the challenge's records. A record may have any number of labels.

    Attributes:
        chapman: How many of Chapman-Shaoxing's records to take. None takes them all.
        others: How many to take from the other sources, starting with 50 named ones. None takes
            them all.
    """

    classes: ClassVar[dict[str, str]] = {label: meaning for label, (meaning, *_) in LABELS.items()}
    credit = f"{Chapman.credit} and the 2021 challenge (Reyna et al. 2021, CC BY 4.0)"
    remote = _REMOTE

    chapman: int | None
    others: int | None

    def fetch(self, folder: Path, scratch: Path) -> list[Exam]:
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(_PACKAGED_WEIGHTS, folder / WEIGHTS_FILE)
        chapman_names = fetch_records(self.chapman, folder / "chapman", scratch)
        other_names = _fetch_other_sources(self.others, folder / "challenge", scratch)
        ptbxl_exams = {}
        if any(_source_of(name) == _PTBXL_SOURCE for name in other_names):
            ptbxl_exams = ptbxl.list_exams(Database(ptbxl.REMOTE, folder / "ptb-xl", scratch))

        names = [f"chapman/{name}" for name in chapman_names]
        names += [f"challenge/{name}" for name in other_names]
        exams = []
        for name in names:
            assignment = _patient_and_split(name, ptbxl_exams)
            if assignment is None:
                say(f"Skipped {name}: PTB-XL does not list it, so its patient is unknown.")
                continue
            patient, split = assignment
            exams.append(Exam(name, patient, split, _read_labels(folder / f"{name}.hea")))
        return exams


def read_weights(path: Path) -> Floats:
    """Read the challenge's scoring matrix.

    Returns:
        The credit for each true label (row) and predicted label (column), in the order of
        `LABELS`; shape (26, 26).

    Raises:
        EctopyError: If the file is not that matrix.
    """
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [row for row in csv.reader(file) if row]
        return _parse_weights(rows)
    except (ValueError, KeyError, IndexError, csv.Error) as error:
        raise EctopyError(
            f"{path} is not the 2021 challenge's matrix of 26 classes. Replace it with "
            f"{_PACKAGED_WEIGHTS}."
        ) from error


def _parse_weights(table: list[list[str]]) -> Floats:
    """Reorder a matrix whose rows and columns are headed by codes, or by pairs as in `a|b`."""
    headings = table[0][1:]
    rows = table[1:]
    if [row[0] for row in rows] != headings:
        raise ValueError("the rows and the columns have different headings")

    index_of_code: dict[str, int] = {}
    for index, heading in enumerate(headings):
        index_of_code |= dict.fromkeys(heading.split("|"), index)
    order = [index_of_code[first_code] for _, first_code, *_ in LABELS.values()]
    weights: Floats = np.array([row[1:] for row in rows], float)[np.ix_(order, order)]
    if (weights.diagonal() != 1).any():
        raise ValueError("a correct label does not get full credit")
    return weights


def _fetch_other_sources(count: int | None, folder: Path, scratch: Path) -> list[str]:
    """Make `folder` hold `count` records, the named ones first, and return their paths."""
    database = Database(_REMOTE, folder, scratch)
    headers = [path for path in database.checksums if _HEADER_PATH.fullmatch(path)]
    available = sorted(
        header.removesuffix(".hea") for header in headers if _source_of(header) != _CHAPMAN_SOURCE
    )
    first = [name for name in available if Path(name).name in _FIRST_RECORDS]
    rest = [name for name in available if Path(name).name not in _FIRST_RECORDS]

    names = (_alternate_sources(first) + _alternate_sources(rest))[:count]
    if count is not None and count <= len(_FIRST_RECORDS):
        names = [name for name in names if Path(name).name not in _UNREPORTED_RECORDS]
    database.get_records(names, (".hea", ".mat"), needed=False)
    database.prune()
    return names


def _alternate_sources(sorted_names: list[str]) -> list[str]:
    """Reorder records so that each source gives one in turn."""
    names_by_source = [list(names) for _, names in groupby(sorted_names, _source_of)]
    alternating = []
    for one_of_each in zip_longest(*names_by_source):
        alternating += [name for name in one_of_each if name is not None]
    return alternating


def _patient_and_split(name: str, ptbxl_exams: dict[int, Exam]) -> tuple[str, str] | None:
    """Return a record's patient and split, or None if PTB-XL should list it and does not."""
    source = _source_of(name)
    record_id = Path(name).name
    if source == _PTBXL_SOURCE:
        # PTB-XL's own folds keep its patients apart, and its fold 10 out of all training.
        original = ptbxl_exams.get(int(record_id.removeprefix("HR")))
        return (original.patient, original.split) if original else None
    # In any other source, the record's id stands for its patient.
    split = TRAINING if source in _TRAINING_ONLY_SOURCES else split_of(record_id)
    return record_id, split


def _read_labels(header: Path) -> list[str]:
    """Return the scored labels among a record's diagnoses, in the order of `LABELS`."""
    diagnoses = set(read_diagnoses(header))
    return [label for label, (_, *codes) in LABELS.items() if diagnoses.intersection(codes)]


def _source_of(name: str) -> str:
    """Return the source database in a record's path. Only Chapman's own paths name none."""
    parts = PurePosixPath(name).parts
    return parts[parts.index("training") + 1] if "training" in parts else _CHAPMAN_SOURCE
