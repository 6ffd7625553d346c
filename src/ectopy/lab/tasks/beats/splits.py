"""The prepared records of a task on beats, in memory and on disk.

A task has two splits: the development split, whose records each belong to a cross-validation fold,
and the test split. A split's folder holds one safetensors file for each record, and an index.
"""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from ectopy.io.arrays import read_arrays, write_arrays
from ectopy.io.documents import digest, read_json, write_json
from ectopy.recording import UNLABELLED, Beats, Integers, Tracing

_INDEX_FILE = "index.json"


@dataclass(frozen=True, eq=False)
class Subject:
    """One labelled record of one patient.

    The labels are kept outside the tracing, so that a method can be given the tracing alone.
    Subjects compare and hash by identity, so they can be the keys of a dictionary.

    Attributes:
        name: The record's name, with its database as a folder, such as "mitdb/100".
        patient: The patient. Several records can have the same one.
        tracing: The leads in mV, their sampling rate, and the sample index of each beat's R peak.
        labels: Each beat's class index, shape (n_beats,). A beat that is `UNLABELLED` is only
            context. The others are the record's *examples*.
        fold: The cross-validation fold of a development record. None for a test record.
        detected_samples: The sample indices of the R peaks that the task's detector found, shape
            (n_detected,). None unless the record is to be scored from the raw signal.
        voted_samples: The R peaks that all the leads voted for, shape (n_voted,). None unless there
            are `detected_samples`, several leads, and the detector `network`.
    """

    name: str
    patient: str
    tracing: Tracing
    labels: Integers
    fold: int | None = None
    detected_samples: Integers | None = None
    voted_samples: Integers | None = None

    @property
    def database(self) -> str:
        """The folder in the record's name, such as "mitdb". It is empty if there is none."""
        return self.name.rpartition("/")[0]

    @property
    def example_labels(self) -> Integers:
        """The labels of the beats that have one, shape (n_examples,)."""
        return self.labels.compress(self.labels != UNLABELLED)

    @property
    def reference_beats(self) -> Beats:
        """The reference R positions with their labels."""
        return Beats(self.tracing.samples, self.labels)

    def main_lead_only(self) -> Self:
        """Return the record without its other leads, and without the beats that they voted on."""
        return replace(self, tracing=self.tracing.each_lead()[0], voted_samples=None)

    def crop(self, start: int, stop: int) -> Self:
        """Return the samples from `start` up to `stop` as a record of their own.

        Its R positions count from `start`. It has no detected beats.
        """
        r_samples = self.tracing.samples
        inside = (r_samples >= start) & (r_samples < stop)
        signal_mv = self.tracing.signal_mv[start:stop]
        others_mv = tuple(lead_mv[start:stop] for lead_mv in self.tracing.other_leads_mv)
        tracing = Tracing(signal_mv, self.tracing.fs, r_samples[inside] - start, others_mv)
        return type(self)(self.name, self.patient, tracing, self.labels[inside], self.fold)


@dataclass(frozen=True, eq=False)
class Split:
    """A task's development records, or its test records."""

    subjects: list[Subject]

    @property
    def folds(self) -> list[int]:
        """The fold numbers, in ascending order. The test split has none."""
        return sorted({subject.fold for subject in self.subjects if subject.fold is not None})

    @cached_property
    def hashes(self) -> dict[str, str]:
        """The hashes that two scores must share to be compared.

        `data_hash` covers each record's name, rate, main lead, R positions and labels. `folds_hash`
        covers which record is in which fold.
        """
        contents = {
            subject.name: (subject.tracing.fs, _arrays_sha256(subject)) for subject in self.subjects
        }
        folds = {subject.name: subject.fold for subject in self.subjects}
        return {"data_hash": digest(contents), "folds_hash": digest(folds)}


def write_split(folder: Path, split: Split) -> None:
    """Store a split in `folder`."""
    index = {}
    for subject in split.subjects:
        tracing = subject.tracing
        arrays = {
            "signal_mv": tracing.signal_mv,
            "samples": tracing.samples,
            "labels": subject.labels,
        }
        if tracing.other_leads_mv:
            arrays["other_leads_mv"] = np.stack(tracing.other_leads_mv)
        if subject.detected_samples is not None:
            arrays["detected"] = subject.detected_samples
        if subject.voted_samples is not None:
            arrays["voted"] = subject.voted_samples
        write_arrays(_record_path(folder, subject.name), arrays)
        index[subject.name] = {"patient": subject.patient, "fs": tracing.fs, "fold": subject.fold}
    write_json(folder / _INDEX_FILE, index)


def read_split(folder: Path) -> Split:
    """Read the split that `write_split` stored in `folder`."""
    subjects = []
    for name, row in read_json(folder / _INDEX_FILE).items():
        arrays = read_arrays(_record_path(folder, name))
        others_mv = tuple(arrays.get("other_leads_mv", ()))
        subject = Subject(
            name=name,
            patient=row["patient"],
            tracing=Tracing(arrays["signal_mv"], row["fs"], arrays["samples"], others_mv),
            labels=arrays["labels"],
            fold=row["fold"],
            detected_samples=arrays.get("detected"),
            voted_samples=arrays.get("voted"),
        )
        subjects.append(subject)
    return Split(subjects)


def _record_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.safetensors"


def _arrays_sha256(subject: Subject) -> str:
    sha256 = hashlib.sha256()
    for array in (subject.tracing.signal_mv, subject.tracing.samples, subject.labels):
        sha256.update(array.tobytes())
    return sha256.hexdigest()
