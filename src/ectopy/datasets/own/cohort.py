"""A user's folder of annotated recordings, as a cohort.

`fetch` copies one lead of each and its beats into the data folder, as WFDB. From there they take
the same path as PhysioNet's, DVC versions them, and nothing from their headers goes along.
"""

import hashlib
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from ectopy.console import say, tracked
from ectopy.datasets.cohort import Cohort, Record
from ectopy.datasets.own.recording import Files, find_files, read_annotated
from ectopy.datasets.splits import check_disjoint, lot
from ectopy.errors import EctopyError, naming
from ectopy.io.annotations import annotation_bytes
from ectopy.io.documents import digest, file_sha256, read_json, write_json
from ectopy.io.formats import files_of
from ectopy.io.patients import DEVELOPMENT, TEST, Listed, read_patients
from ectopy.io.wfdb import write_signals

TABLE = "patients.csv"
_DATABASE, _INDEX = "own", "index.json"
#: One patient in so many is tested on, unless the table says which.
_TESTED_OF = 4
_FAULTS_SHOWN = 10


@dataclass(frozen=True)
class OwnCohort(Cohort):
    """Its records are known once it is `verified`."""

    source = _DATABASE

    #: The folder, as `params.yaml` names it: absolute, or from the data folder's parent.
    recordings: str
    sides: tuple[tuple[str, Record], ...] = ()

    @property
    def credit(self) -> str:
        return "a group's own recordings, with its own annotations"

    def development(self) -> list[Record]:
        return [record for side, record in self.sides if side == DEVELOPMENT]

    def test(self) -> list[Record]:
        return [record for side, record in self.sides if side == TEST]

    def fetch(self, folder: Path, scratch: Path) -> list[Path]:
        if self._is_stale(folder) or not self._is_whole(folder):
            staged = scratch / _DATABASE
            shutil.rmtree(staged, ignore_errors=True)
            self._copy(self._listing(folder), staged)
            shutil.rmtree(folder / _DATABASE, ignore_errors=True)
            folder.mkdir(exist_ok=True)
            shutil.move(staged, folder / _DATABASE)
        elif not self._origin(folder).exists():
            say(f"{self.recordings} is not here, so its copy in {folder.name}/ is used as it is.")
        cohort = self._opened(folder)
        for side, records in ((DEVELOPMENT, cohort.development()), (TEST, cohort.test())):
            patients = {record.patient for record in records}
            say(f"{side.capitalize()}: {len(records)} recording(s) of {len(patients)} patient(s)")
        # PhysioNet's records may be there from before, and may stay.
        return [path for path in folder.rglob("*") if path.is_file()]

    def verified(self, folder: Path) -> Self:
        if self._is_stale(folder) or not self._is_whole(folder):
            raise EctopyError(
                f"{folder.name}/ lacks what is now in {self.recordings}. Run `ectopy fetch`."
            )
        return self._opened(folder)

    def _origin(self, folder: Path) -> Path:
        return folder.parent / Path(self.recordings).expanduser()

    def _opened(self, folder: Path) -> Self:
        sides = (
            (row["split"], Record(f"{_DATABASE}/{name}", row["patient"], "ECG"))
            for name, row in _index(folder)["records"].items()
        )
        return replace(self, sides=tuple(sides))

    def _is_whole(self, folder: Path) -> bool:
        copies = _index(folder).get("files", {}).items()
        paths = ((folder / _DATABASE / name, sha256) for name, sha256 in copies)
        return all(path.is_file() and file_sha256(path) == sha256 for path, sha256 in paths)

    def _is_stale(self, folder: Path) -> bool:
        """A colleague may have the copy, from `dvc pull`, and not the folder."""
        index = _index(folder)
        if index.get("recordings") != self.recordings:
            return True
        return self._origin(folder).exists() and index["origin"] != _digest(self._listing(folder))

    def _listing(self, folder: Path) -> dict[Listed, Files]:
        origin = self._origin(folder)
        if not origin.is_dir():
            raise EctopyError(
                f"tasks.aami.recordings names {self.recordings}, which is no folder. Correct it in "
                "params.yaml, or get a colleague's copy with `dvc pull`."
            )
        if origin.resolve().is_relative_to(folder.resolve()):
            raise EctopyError(
                f"{self.recordings} is in {folder.name}/, which ectopy fills. Move it elsewhere."
            )
        if not (origin / TABLE).is_file():
            raise EctopyError(
                f"{origin} has no {TABLE}. Write one, with the columns record and patient and a "
                "row for each recording."
            )
        with naming(origin / TABLE):
            rows, listing, faults = _with_sides(read_patients(origin / TABLE)), {}, []
            for row in rows:
                try:
                    with naming(_place(row)):
                        listing[row] = find_files(origin, row)
                except EctopyError as error:
                    faults.append(str(error))
            _refuse(faults)
        return listing

    def _copy(self, listing: dict[Listed, Files], staged: Path) -> None:
        staged.mkdir(parents=True)
        records, faults, contents = dict[str, dict[str, str]](), [], dict[str, Listed]()
        # In an order of their own, so that sorting the table changes no fold.
        rows = sorted(listing, key=lambda row: listing[row].recording)
        for row in tracked(rows, f"Reading {len(rows)} recordings", long=True):
            name = _unused_name(row, listing[row], records)
            try:
                with naming(_place(row)):
                    recording, beats = read_annotated(listing[row], row, name)
                    content = hashlib.sha256(recording.signals_mv.tobytes()).hexdigest()
                    if (twin := contents.setdefault(content, row)) is not row:
                        raise EctopyError(f"it repeats {_place(twin)}. List it once.")
            except EctopyError as error:
                faults.append(str(error))
                continue
            write_signals(staged, recording, "Copied by ectopy.", exact=True)
            marks = annotation_bytes(beats.samples, beats.labels, recording.fs)
            (staged / f"{name}.atr").write_bytes(marks)
            records[name] = {"patient": row.patient, "split": row.split}
        with naming(TABLE):
            _refuse(faults)
        files = {path.name: file_sha256(path) for path in sorted(staged.iterdir())}
        about = {"recordings": self.recordings, "origin": _digest(listing)}
        write_json(staged / _INDEX, about | {"records": records, "files": files})


def _index(folder: Path) -> dict[str, Any]:
    try:
        return dict(read_json(folder / _DATABASE / _INDEX))
    except (FileNotFoundError, ValueError):
        return {}


def _with_sides(rows: Sequence[Listed]) -> list[Listed]:
    """Put each patient on the side that any of their rows names, or else on that of their lot."""
    named = {side: {r.patient for r in rows if r.split == side} for side in (DEVELOPMENT, TEST)}
    check_disjoint(named[DEVELOPMENT], named[TEST])
    free, tested = {row.patient for row in rows} - named[DEVELOPMENT], named[TEST]
    if not tested:
        # By the id alone, so that a test patient stays one as the cohort grows.
        least = min((lot(patient) % _TESTED_OF for patient in free), default=0)
        tested = {patient for patient in free if lot(patient) % _TESTED_OF == least}
    if not tested or tested >= {row.patient for row in rows}:
        raise EctopyError(
            "it needs patients to develop on and others to test on. Add patients, or write "
            f"{TEST} for only some in a column `split`."
        )
    return [row._replace(split=TEST if row.patient in tested else DEVELOPMENT) for row in rows]


def _digest(listing: dict[Listed, Files]) -> str:
    def contents(files: Files) -> list[str]:
        return [file_sha256(path) for path in (*files_of(files.recording), files.annotations)]

    return digest(sorted(digest([row[1:], contents(files)]) for row, files in listing.items()))


def _unused_name(row: Listed, files: Files, taken: dict[str, Any]) -> str:
    """Return a name that WFDB takes, and that a spreadsheet reads as text."""
    path = Path(row.record).with_name(files.recording.stem)
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", path.name if path.is_absolute() else str(path))
    used, plain = {name.casefold() for name in taken}, plain.strip("_-") or "record"
    names = (f"{plain}_{number}" if number > 1 else plain for number in range(1, len(used) + 2))
    return next(name for name in names if name.casefold() not in used)


def _place(row: Listed) -> str:
    return f"line {row.line}, {row.record}"


def _refuse(faults: Sequence[str]) -> None:
    if len(faults) == 1:
        raise EctopyError(faults[0])
    if faults:
        shown = "".join(f"\n  {fault}" for fault in faults[:_FAULTS_SHOWN])
        raise EctopyError(f"{len(faults)} recordings cannot be used, among them:{shown}")
