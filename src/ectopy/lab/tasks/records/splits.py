"""The prepared recordings on disk: one safetensors file for each, with its twelve leads."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.datasets.collection import Exam
from ectopy.io.arrays import Arrays, read_arrays, write_arrays
from ectopy.lab.tasks.holdout import PreparedRecord
from ectopy.recording import TWELVE_LEADS, Recording


class RecordFiles(Sequence[Recording]):
    """A sequence of recordings that reads each from disk when it is indexed.

    Args:
        folder: The split's folder.
        records: The records of the sequence.
        leads: The leads that each recording is read with, in this order. The others are dropped.
    """

    def __init__(
        self, folder: Path, records: Sequence[PreparedRecord], leads: Sequence[str]
    ) -> None:
        self._folder = folder
        self._records = records
        self._leads = tuple(leads)

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, index: Any) -> Any:
        arrays = read_arrays(_record_path(self._folder, self._records[index]))
        columns = [TWELVE_LEADS.index(lead) for lead in self._leads]
        return Recording(arrays["signals_mv"][:, columns], float(arrays["fs"][0]), self._leads)


def encode_record(exam: Exam, recording: Recording) -> tuple[PreparedRecord, Arrays]:
    """Convert a recording to the form in which it is stored.

    Returns:
        The record's row for the split's index, and its arrays: `signals_mv`, shape (n_samples, 12)
        in the order of `TWELVE_LEADS`, and `fs` in Hz, shape (1,).

    Raises:
        EctopyError: If the recording lacks one of the twelve leads.
    """
    columns = recording.columns(TWELVE_LEADS)
    # Half precision halves the files, and is finer than the recorders' own resolution.
    signals_mv = recording.signals_mv[:, columns].astype(np.float16)
    content_hash = hashlib.sha256(signals_mv.tobytes()).hexdigest()
    record = PreparedRecord(**asdict(exam), content=content_hash)
    return record, {"signals_mv": signals_mv, "fs": np.array([recording.fs])}


def write_record(folder: Path, record: PreparedRecord, arrays: Arrays) -> None:
    """Store the arrays from `encode_record` in a split's folder."""
    write_arrays(_record_path(folder, record), arrays)


def _record_path(folder: Path, record: PreparedRecord) -> Path:
    return folder / f"{Path(record.name).name}.safetensors"
