"""The records, labels and weight matrix of the PhysioNet/CinC Challenge 2021."""

import csv
import re
from dataclasses import dataclass
from itertools import chain, groupby, zip_longest
from pathlib import Path, PurePosixPath
from typing import ClassVar

import numpy as np

from ectopy.console import say
from ectopy.datasets.collection import TRAINING, Collection, Exam
from ectopy.datasets.download import Pinned, WebSource, configured_source, download, mirror
from ectopy.datasets.physionet import chapman, ptbxl
from ectopy.datasets.physionet.database import Database
from ectopy.errors import EctopyError, UnreachableError
from ectopy.recording import Floats

SINUS = "NSR"
#: The scored labels, each with its SNOMED CT codes. Two codes are a pair that is scored as one.
LABELS = {
    SINUS: ("sinus rhythm", "426783006"),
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
WEIGHTS = "weights.csv"

_REMOTE = "challenge-2021/1.0.3"
_SCORING_AT_HOME = "https://raw.githubusercontent.com/physionetchallenges/evaluation-2021/main"
_SCORING_IN_A_MIRROR = "challenge-2021-scoring"
_HEADER = re.compile(r"training/([^/]+)/.*\.hea")
#: Chapman's records are taken from their own database.
_REPEATED = "chapman_shaoxing"
#: These hold several records of some patients, and the challenge's headers do not say whose.
_ONLY_TRAINED_ON = ("ptb", "st_petersburg_incart")


@dataclass(frozen=True)
class Challenge(Collection):
    """The first records of Chapman-Shaoxing, and of each other source of the challenge in turn."""

    classes: ClassVar[dict[str, str]] = {name: about[0] for name, about in LABELS.items()}
    credit = f"{chapman.Chapman.credit} and the 2021 challenge (Reyna et al. 2021, CC BY 4.0)"
    remote = _REMOTE

    chapman: int | None
    others: int | None

    def fetch(self, folder: Path, scratch: Path) -> list[Exam]:
        _fetch_weights(folder, scratch)
        own = chapman.fetch_records(self.chapman, folder / "chapman", scratch)
        database = Database(_REMOTE, folder / "challenge", scratch)
        others = _in_turn(database)[: self.others]
        database.get((n + suffix for n in others for suffix in (".hea", ".mat")), needed=False)
        database.prune()

        listed = {}
        if any(_source(name) == "ptb-xl" for name in others):
            listed = ptbxl.listed_exams(Database(ptbxl.REMOTE, folder / "ptb-xl", scratch))
        exams = []
        for name in [*(f"chapman/{n}" for n in own), *(f"challenge/{n}" for n in others)]:
            patient, source = Path(name).name, _source(name)
            split = TRAINING if source in _ONLY_TRAINED_ON else chapman.split_of(patient)
            if source == "ptb-xl":
                # PTB-XL's own folds keep its patients apart, and fold 10 out of all training.
                if not (twin := listed.get(int(patient.removeprefix("HR")))):
                    say(f"Skipped {name}: PTB-XL does not list it, so its patient is unknown.")
                    continue
                patient, split = twin.patient, twin.split
            codes = set(chapman.diagnoses(folder / f"{name}.hea"))
            labels = [label for label, about in LABELS.items() if codes.intersection(about[1:])]
            exams.append(Exam(name, patient, split, labels))
        return exams


def read_weights(path: Path) -> Floats:
    """Return the credit for each true label (row) and answered one, in the order of `LABELS`."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            (_, *columns), *rows = filter(None, csv.reader(file))
        places = {code: n for n, codes in enumerate(columns) for code in codes.split("|")}
        order = [places[about[1]] for about in LABELS.values()]
        weights = np.array([row[1:] for row in rows], float)[np.ix_(order, order)]
        if [row[0] for row in rows] != columns or (weights.diagonal() != 1).any():
            raise ValueError
    except (ValueError, KeyError, IndexError, csv.Error) as error:
        raise EctopyError(
            f"{path} is not the 2021 challenge's matrix of 26 classes. Replace the source's copy "
            f"with {_SCORING_AT_HOME}/{WEIGHTS}."
        ) from error
    return weights


def _fetch_weights(folder: Path, scratch: Path) -> None:
    source = configured_source() if mirror() else WebSource(_SCORING_AT_HOME)
    file = Pinned(f"{_SCORING_IN_A_MIRROR}/{WEIGHTS}" if mirror() else WEIGHTS, WEIGHTS, None)
    try:
        source.probe(file.remote)
        download([file], source, folder, scratch)
    except UnreachableError:
        if not (folder / WEIGHTS).is_file():
            raise
    read_weights(folder / WEIGHTS)


def _in_turn(database: Database) -> list[str]:
    names = sorted(name.removesuffix(".hea") for name in filter(_HEADER.fullmatch, database.files))
    sources = [list(own) for source, own in groupby(names, _source) if source != _REPEATED]
    return list(filter(None, chain(*zip_longest(*sources))))


def _source(name: str) -> str:
    parts = PurePosixPath(name).parts
    return parts[parts.index("training") + 1] if "training" in parts else _REPEATED
