"""A task's prepared recordings on disk: twelve leads in a file each, and an index."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.datasets.collection import Exam
from ectopy.io.arrays import Arrays, read_arrays, write_arrays
from ectopy.lab.tasks.holdout import Stored
from ectopy.recording import TWELVE_LEADS, Recording


class RecordFiles(Sequence[Recording]):
    """Recordings that are read when they are asked for, with only the given leads."""

    def __init__(self, folder: Path, records: Sequence[Stored], leads: Sequence[str]) -> None:
        self._folder, self._records, self._leads = folder, records, tuple(leads)

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, index: Any) -> Any:
        arrays = read_arrays(_path(self._folder, self._records[index]))
        columns = list(map(TWELVE_LEADS.index, self._leads))
        return Recording(arrays["signals_mv"][:, columns], float(arrays["fs"][0]), self._leads)


def stored_form(exam: Exam, recording: Recording) -> tuple[Stored, Arrays]:
    """Half precision halves the files, and is finer than the recorders' own steps."""
    signals_mv = recording.signals_mv[:, recording.columns(TWELVE_LEADS)].astype(np.float16)
    record = Stored(**asdict(exam), content=hashlib.sha256(signals_mv.tobytes()).hexdigest())
    return record, {"signals_mv": signals_mv, "fs": np.array([recording.fs])}


def write_record(folder: Path, record: Stored, arrays: Arrays) -> None:
    write_arrays(_path(folder, record), arrays)


def _path(folder: Path, record: Stored) -> Path:
    return folder / f"{Path(record.name).name}.safetensors"
