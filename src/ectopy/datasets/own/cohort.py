"""A user's folder of annotated recordings, as a cohort.

The user's folder has a table, `patients.csv`, with a row for each recording. `fetch` does this:

1. Read the table, and put each patient in the development set or the test set.
2. Copy each recording's ECG leads and its beats into `own/` in the data folder, as WFDB. Nothing
   from the original headers is copied.
3. Write an index beside the copies, with hashes of the originals and of the copies. These show
   later whether the copies must be made again.

From there the records are read like PhysioNet's, and DVC versions them. A colleague who gets the
copies by `dvc pull` does not need the user's folder.
"""

import hashlib
import re
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from ectopy.console import say, with_progress
from ectopy.datasets.cohort import Cohort, Record
from ectopy.datasets.own.recording import MAIN_LEAD, RecordFiles, find_files, read_annotated
from ectopy.datasets.splits import check_disjoint, patient_hash
from ectopy.errors import EctopyError, prefix_errors
from ectopy.io.annotation_writer import annotation_bytes
from ectopy.io.documents import digest, file_sha256, read_json, write_json
from ectopy.io.formats import recording_files
from ectopy.io.patients import DEVELOPMENT, TEST, PatientRow, read_patients
from ectopy.io.wfdb import write_signals

PATIENT_TABLE = "patients.csv"
#: The copies' folder within the data folder.
_DATABASE = "own"
_INDEX_FILE = "index.json"
#: Unless the table names the test patients, they are one of this many groups, formed by hash.
_N_PATIENT_GROUPS = 4
_MAX_ERRORS_SHOWN = 10

#: Each row of the patient table, with the files that it stands for.
_Listing = dict[PatientRow, RecordFiles]


@dataclass(frozen=True)
class OwnCohort(Cohort):
    """A user's recordings. Only the cohort that `verified` returns lists any records.

    Attributes:
        recordings: The user's folder, as `params.yaml` names it: absolute, or relative to the data
            folder's parent.
        development_records: The copies to develop on.
        test_records: The copies to test on.
    """

    source = _DATABASE

    recordings: str
    development_records: tuple[Record, ...] = ()
    test_records: tuple[Record, ...] = ()

    @property
    def credit(self) -> str:
        return "a group's own recordings, with its own annotations"

    def development(self) -> list[Record]:
        return list(self.development_records)

    def test(self) -> list[Record]:
        return list(self.test_records)

    def fetch(self, folder: Path, scratch: Path) -> list[Path]:
        if self._needs_copying(folder):
            self._replace_copies(folder, scratch)
        elif not self._user_folder(folder).exists():
            say(f"{self.recordings} is not here, so its copy in {folder.name}/ is used as it is.")

        cohort = self._with_records(folder)
        for split, records in ((DEVELOPMENT, cohort.development()), (TEST, cohort.test())):
            patients = {record.patient for record in records}
            say(f"{split.capitalize()}: {len(records)} recording(s) of {len(patients)} patient(s)")
        # PhysioNet's records may be in the data folder from before, and may stay.
        return [path for path in folder.rglob("*") if path.is_file()]

    def verified(self, folder: Path) -> Self:
        if self._needs_copying(folder):
            raise EctopyError(
                f"{folder.name}/ lacks what is now in {self.recordings}. Run `ectopy fetch`."
            )
        return self._with_records(folder)

    def _user_folder(self, data_folder: Path) -> Path:
        return data_folder.parent / Path(self.recordings).expanduser()

    def _with_records(self, data_folder: Path) -> Self:
        """Return this cohort with the records that the index lists."""
        records: dict[str, list[Record]] = {DEVELOPMENT: [], TEST: []}
        for name, entry in _read_index(data_folder)["records"].items():
            records[entry["split"]].append(
                Record(f"{_DATABASE}/{name}", entry["patient"], MAIN_LEAD)
            )
        return replace(
            self, development_records=tuple(records[DEVELOPMENT]), test_records=tuple(records[TEST])
        )

    def _needs_copying(self, data_folder: Path) -> bool:
        """Return whether the copies are missing, of another folder, out of date or damaged."""
        index = _read_index(data_folder)
        if index.get("recordings") != self.recordings:
            return True
        # A colleague may have the copies, from `dvc pull`, and not the user's folder.
        has_originals = self._user_folder(data_folder).exists()
        if has_originals and index["origin"] != _hash_originals(self._list_files(data_folder)):
            return True
        for name, sha256 in index.get("files", {}).items():
            path = data_folder / _DATABASE / name
            if not path.is_file() or file_sha256(path) != sha256:
                return True
        return False

    def _replace_copies(self, data_folder: Path, scratch: Path) -> None:
        """Copy all recordings anew. If any is refused, the last good copies stay as they are."""
        staging = scratch / _DATABASE
        shutil.rmtree(staging, ignore_errors=True)
        listing = self._list_files(data_folder)
        staging.mkdir(parents=True)
        records = _copy_recordings(listing, staging)
        index = {
            "recordings": self.recordings,
            "origin": _hash_originals(listing),
            "records": records,
            "files": {path.name: file_sha256(path) for path in sorted(staging.iterdir())},
        }
        write_json(staging / _INDEX_FILE, index)

        shutil.rmtree(data_folder / _DATABASE, ignore_errors=True)
        data_folder.mkdir(exist_ok=True)
        shutil.move(staging, data_folder / _DATABASE)

    def _list_files(self, data_folder: Path) -> _Listing:
        """Read the patient table, give every row its split, and find its files."""
        self._check_user_folder(data_folder)
        user_folder = self._user_folder(data_folder)
        listing = {}
        errors = []
        with prefix_errors(user_folder / PATIENT_TABLE):
            for row in _assign_splits(read_patients(user_folder / PATIENT_TABLE)):
                try:
                    with prefix_errors(_describe_row(row)):
                        listing[row] = find_files(user_folder, row)
                except EctopyError as error:
                    errors.append(str(error))
            _raise_if_any(errors)
        return listing

    def _check_user_folder(self, data_folder: Path) -> None:
        user_folder = self._user_folder(data_folder)
        if not user_folder.is_dir():
            raise EctopyError(
                f"tasks.aami.recordings names {self.recordings}, which is no folder. Correct it in "
                "params.yaml, or get a colleague's copy with `dvc pull`."
            )
        if user_folder.resolve().is_relative_to(data_folder.resolve()):
            raise EctopyError(
                f"{self.recordings} is in {data_folder.name}/, which ectopy fills. "
                "Move it elsewhere."
            )
        if not (user_folder / PATIENT_TABLE).is_file():
            raise EctopyError(
                f"{user_folder} has no {PATIENT_TABLE}. Write one, with the columns record and "
                "patient and a row for each recording."
            )


def _read_index(data_folder: Path) -> dict[str, Any]:
    """Return the index of the copies, which is empty if it is missing or damaged."""
    try:
        return dict(read_json(data_folder / _DATABASE / _INDEX_FILE))
    except (FileNotFoundError, ValueError):
        return {}


def _assign_splits(rows: Sequence[PatientRow]) -> list[PatientRow]:
    """Give every row its patient's split.

    A patient is in the split that any of their rows names. If no row names the test split, test
    patients are chosen by hash from those without a split. All others are for development.
    """
    all_patients = {row.patient for row in rows}
    development_patients = {row.patient for row in rows if row.split == DEVELOPMENT}
    test_patients = {row.patient for row in rows if row.split == TEST}
    check_disjoint(development_patients, test_patients)
    if not test_patients:
        test_patients = _choose_test_patients(all_patients - development_patients)
    if not test_patients or test_patients == all_patients:
        raise EctopyError(
            "it needs patients to develop on and others to test on. Add patients, or write "
            f"{TEST} for only some in a column `split`."
        )
    return [
        row._replace(split=TEST if row.patient in test_patients else DEVELOPMENT) for row in rows
    ]


def _choose_test_patients(patients: set[str]) -> set[str]:
    """Choose about a quarter by their ids alone, so a test patient stays one as a cohort grows."""
    groups = {patient: patient_hash(patient) % _N_PATIENT_GROUPS for patient in patients}
    # This is group 0, unless the cohort is so small that nobody is in it.
    test_group = min(groups.values(), default=0)
    return {patient for patient, group in groups.items() if group == test_group}


def _copy_recordings(listing: _Listing, destination: Path) -> dict[str, dict[str, str]]:
    """Write each recording and its beats as WFDB. Return each copy's patient and split, by name."""
    records: dict[str, dict[str, str]] = {}
    row_of_signal: dict[str, PatientRow] = {}
    errors = []
    # In the order of their paths, so that sorting the table changes no fold.
    rows = sorted(listing, key=lambda row: listing[row].recording)
    for row in with_progress(rows, f"Reading {len(rows)} recordings", long=True):
        name = _unique_name(row, listing[row], taken=records)
        try:
            with prefix_errors(_describe_row(row)):
                recording, beats = read_annotated(listing[row], row, name)
                signal_hash = hashlib.sha256(recording.signals_mv.tobytes()).hexdigest()
                if signal_hash in row_of_signal:
                    earlier_row = row_of_signal[signal_hash]
                    raise EctopyError(f"it repeats {_describe_row(earlier_row)}. List it once.")
                row_of_signal[signal_hash] = row
        except EctopyError as error:
            errors.append(str(error))
            continue
        write_signals(destination, recording, "Copied by ectopy.", exact=True)
        annotations = annotation_bytes(beats.samples, beats.labels, recording.fs)
        (destination / f"{name}.atr").write_bytes(annotations)
        records[name] = {"patient": row.patient, "split": row.split}
    with prefix_errors(PATIENT_TABLE):
        _raise_if_any(errors)
    return records


def _hash_originals(listing: _Listing) -> str:
    """Hash the table's rows and the contents of their files, whatever the order of the rows."""
    row_hashes = []
    for row, files in listing.items():
        paths = (*recording_files(files.recording), files.annotations)
        cells = row[1:]  # All but its line number.
        row_hashes.append(digest([cells, [file_sha256(path) for path in paths]]))
    return digest(sorted(row_hashes))


def _unique_name(row: PatientRow, files: RecordFiles, taken: Iterable[str]) -> str:
    """Return a new name for a copy, which WFDB accepts and a spreadsheet reads as plain text."""
    path = Path(row.record).with_name(files.recording.stem)
    original = path.name if path.is_absolute() else str(path)
    base_name = re.sub(r"[^A-Za-z0-9_-]+", "_", original).strip("_-") or "record"

    # Some file systems ignore case.
    taken_names = {name.casefold() for name in taken}
    name = base_name
    number = 1
    while name.casefold() in taken_names:
        number += 1
        name = f"{base_name}_{number}"
    return name


def _describe_row(row: PatientRow) -> str:
    return f"line {row.line}, {row.record}"


def _raise_if_any(errors: Sequence[str]) -> None:
    """Report the errors of several rows at once, so that the user can mend them in one go."""
    if len(errors) == 1:
        raise EctopyError(errors[0])
    if errors:
        shown = "".join(f"\n  {error}" for error in errors[:_MAX_ERRORS_SHOWN])
        raise EctopyError(f"{len(errors)} recordings cannot be used, among them:{shown}")
