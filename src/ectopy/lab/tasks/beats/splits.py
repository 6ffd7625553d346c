"""A task's prepared records: the development split with its folds, or the test split."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from ectopy.io.arrays import read_arrays, write_arrays
from ectopy.io.documents import digest, read_json, write_json
from ectopy.recording import UNLABELLED, Beats, Integers, Tracing

_INDEX = "index.json"


@dataclass(frozen=True, eq=False)
class Subject:
    """One record. The labels sit beside the tracing, so that a method can be given just that."""

    name: str
    patient: str
    tracing: Tracing
    labels: Integers
    #: Development records have a fold. Test records have the beats that our detector found.
    fold: int | None = None
    detected: Integers | None = None

    @property
    def examples(self) -> Integers:
        """The labels of the beats that have one."""
        return self.labels.compress(self.labels != UNLABELLED)

    @property
    def reference(self) -> Beats:
        return Beats(self.tracing.samples, self.labels)

    def between(self, start: int, stop: int) -> Self:
        """Return these samples, as if they were the whole record."""
        samples = self.tracing.samples
        own = (samples >= start) & (samples < stop)
        tracing = Tracing(self.tracing.signal_mv[start:stop], self.tracing.fs, samples[own] - start)
        return replace(self, tracing=tracing, labels=self.labels[own], detected=None)


@dataclass(frozen=True, eq=False)
class Split:
    subjects: list[Subject]

    @property
    def folds(self) -> list[int]:
        return sorted({subject.fold for subject in self.subjects if subject.fold is not None})

    @cached_property
    def hashes(self) -> dict[str, str]:
        """Return what two scores must share to be compared: the data, and who is in which fold."""
        contents = {}
        for subject in self.subjects:
            arrays = (subject.tracing.signal_mv, subject.tracing.samples, subject.labels)
            sha256 = hashlib.sha256(b"".join(array.tobytes() for array in arrays))
            contents[subject.name] = (subject.tracing.fs, sha256.hexdigest())
        folds = {subject.name: subject.fold for subject in self.subjects}
        return {"data_hash": digest(contents), "folds_hash": digest(folds)}


def write_split(folder: Path, split: Split) -> None:
    index = {}
    for subject in split.subjects:
        tracing = subject.tracing
        arrays = {
            "signal_mv": tracing.signal_mv,
            "samples": tracing.samples,
            "labels": subject.labels,
        }
        detected = {} if subject.detected is None else {"detected": subject.detected}
        write_arrays(folder / f"{subject.name}.safetensors", {**arrays, **detected})
        index[subject.name] = {"patient": subject.patient, "fs": tracing.fs, "fold": subject.fold}
    write_json(folder / _INDEX, index)


def read_split(folder: Path) -> Split:
    subjects = []
    for name, row in read_json(folder / _INDEX).items():
        arrays = read_arrays(folder / f"{name}.safetensors")
        tracing = Tracing(arrays["signal_mv"], row["fs"], arrays["samples"])
        labels, detected = arrays["labels"], arrays.get("detected")
        subjects.append(Subject(name, row["patient"], tracing, labels, row["fold"], detected))
    return Split(subjects)
