"""Ten-second resting ECGs, with one rhythm each: PTB-XL, Chapman-Shaoxing and LUDB.

Lead II is scored. Training also gets some other leads, since a watch or a strap shows another view.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ectopy.console import say
from ectopy.datasets.collection import TEST
from ectopy.datasets.physionet import chapman, ludb, ptbxl
from ectopy.datasets.physionet.database import Database
from ectopy.datasets.rhythm.examples import make_example
from ectopy.datasets.splits import patient_hash
from ectopy.errors import EctopyError, prefix_errors
from ectopy.io.formats import read
from ectopy.processes import map_in_processes
from ectopy.recording import TWELVE_LEADS, Integers
from ectopy.rhythm import AF, PACED, RESTING, SINUS, SVT, RhythmExample, reference_row

_SCORED_LEAD = "II"

# Each table gives a database's own terms for the findings that matter here. `wide` is left
# bundle-branch block, which looks most like pacing.
#: PTB-XL's SCP-ECG statements.
_PTBXL_TERMS = {
    "sinus": ("SR", "SBRAD", "STACH", "SARRH"),
    "af": ("AFIB", "AFLT"),
    "svt": ("SVTAC", "PSVT"),
    "paced": ("PACE",),
    "wide": ("CLBBB",),
    "pvc": ("PVC",),
    "other ectopy": ("PAC", "BIGU", "TRIGU", "SVARR", "PRC(S)"),
}
#: Chapman-Shaoxing's SNOMED CT codes.
_CHAPMAN_TERMS = {
    "sinus": ("426783006", "426177001", "427084000", "427393009"),
    "af": ("164889003", "164890007"),
    "svt": ("426761007", "713422000", "233896004", "233897008", "251166008"),
    "paced": ("10370003",),
    "wide": ("164909002",),
    "pvc": ("17338001", "427172004"),
    "other ectopy": ("284470004", "251173003", "11157007", "251180001", "251164006"),
}
#: Phrases in the diagnoses of LUDB's headers, in lower case.
_LUDB_TERMS = {
    "sinus": ("rhythm: sinus",),
    "af": ("atrial fibrillation", "atrial flutter"),
    "paced": ("ventricular pacing",),
    "wide": ("#complete left bundle",),
    "pvc": ("ventricular extrasystole",),
    "other ectopy": ("atrial extrasystole", "atrial pacing"),
}


class _Record(NamedTuple):
    """A record that is downloaded, and its findings under the names that the tables above use."""

    patient: str
    header: Path
    findings: set[str]


def read_ptbxl(
    count: int | None, downloads: Path, scratch: Path, *, test: bool
) -> Iterator[RhythmExample]:
    """Download PTB-XL's records with the lowest ids, and yield their leads.

    Args:
        count: How many records to take. None takes them all.
        downloads: The folder that holds the local copy of each database.
        scratch: Where unfinished files are kept.
        test: Whether to take them from fold 10, or from the other folds.
    """
    database = Database(ptbxl.REMOTE, downloads / "ptbxl", scratch)
    in_split = [
        exam for exam in ptbxl.list_exams(database).values() if (exam.split == TEST) == test
    ]
    exams = in_split[:count]
    database.get_records((exam.name for exam in exams), (".hea", ".dat"), needed=False)
    records = []
    for exam in exams:
        header = database.folder / f"{exam.name}.hea"
        records.append(_Record(exam.patient, header, _findings(_PTBXL_TERMS, exam.labels)))
    return _read_records("ptbxl", records, test)


def read_chapman(
    count: int | None, downloads: Path, scratch: Path, *, test: bool
) -> Iterator[RhythmExample]:
    """Download Chapman-Shaoxing's first `count` records, and yield the leads of one split."""
    folder = downloads / "chapman"
    records = []
    for name in chapman.fetch_records(count, folder, scratch):
        patient = Path(name).name
        if (chapman.split_of(patient) == TEST) == test:
            header = folder / f"{name}.hea"
            findings = _findings(_CHAPMAN_TERMS, chapman.read_diagnoses(header))
            records.append(_Record(patient, header, findings))
    return _read_records("chapman", records, test)


def read_ludb(downloads: Path, scratch: Path) -> Iterator[RhythmExample]:
    """Download the records of LUDB that the project uses, and yield their leads."""
    numbers = sorted([*ludb.TRAINING, *ludb.HELD_OUT])
    records = []
    for header in ludb.fetch_ludb(numbers, (), downloads / "ludb", scratch):
        findings = _findings(_LUDB_TERMS, header.read_text(errors="replace").lower())
        records.append(_Record(header.stem, header, findings))
    return _read_records("ludb", records, test=False)


def _findings(terms: dict[str, tuple[str, ...]], diagnoses: Collection[str]) -> set[str]:
    """Return the findings that have a term in the diagnoses, which are a list or a text."""
    return {name for name, its_terms in terms.items() if any(t in diagnoses for t in its_terms)}


def _read_records(database: str, records: list[_Record], test: bool) -> Iterator[RhythmExample]:
    by_record = map_in_processes(lambda record: list(_read_leads(database, record, test)), records)
    return chain.from_iterable(by_record)


def _read_leads(database: str, record: _Record, test: bool) -> Iterator[RhythmExample]:
    """Yield the leads to use of one record. There are none if its rhythm or a lead is missing."""
    patient, header, findings = record
    rhythms = _reference(findings)
    if rhythms is None:
        return
    try:
        recording = read(header)
        with prefix_errors(header):
            recording.columns(TWELVE_LEADS)  # Raises if a lead is missing.
    except EctopyError as error:
        say(f"Skipped {error}")
        return
    leads = [_SCORED_LEAD] if test else _training_leads(patient, findings)
    for lead in leads:
        yield make_example(
            f"{database}/{header.stem}/{lead}",
            RESTING,
            f"{database}/{patient}",
            recording.signal_mv(lead),
            recording.fs,
            rhythms,
            has_no_ectopy=findings <= {"sinus", "wide"},
            has_pvc="pvc" in findings,
            is_scored=lead == _SCORED_LEAD,
        )


def _reference(findings: set[str]) -> Integers | None:
    """Return what the findings say of the rhythms, or None if they name no rhythm."""
    if "paced" in findings:
        # Under a pacemaker, the atria may be in sinus rhythm or in AF.
        return reference_row(PACED, unknown=(SINUS, AF))
    for name, rhythm in (("af", AF), ("svt", SVT), ("sinus", SINUS)):
        if name in findings:
            return reference_row(rhythm)
    return None


def _training_leads(patient: str, findings: set[str]) -> Iterable[str]:
    """Return all leads of the rare paced and wide records. Of the others, II and one more."""
    if findings & {"paced", "wide"}:
        return TWELVE_LEADS
    others = [lead for lead in TWELVE_LEADS if lead != _SCORED_LEAD]
    return _SCORED_LEAD, others[patient_hash(patient) % len(others)]
