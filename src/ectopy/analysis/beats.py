"""Labelling the beats of one recording."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ectopy.analysis.findings import Rhythm
from ectopy.analysis.leads import choose_lead
from ectopy.analysis.outputs import provenance, summary_files, write_outputs
from ectopy.dsp.detect import scan
from ectopy.errors import EctopyError
from ectopy.io.annotations import annotation_bytes
from ectopy.io.source import Source
from ectopy.methods.model import Model
from ectopy.recording import AAMI_CLASSES, Recording

#: The ending of the WFDB annotation file, which is its annotator's name.
ANNOTATOR = "ectopy"
_CSV_ROWS = 100_000
_UNREADABLE = {
    "missing": "is missing throughout",
    "flat": "is flat",
    "clipped": "is clipped",
    "noise": "shows only noise",
}


@dataclass(frozen=True, eq=False)
class Analysis:
    """A recording's labelled beats. `beats` has the columns of the beats file."""

    name: str
    lead: str
    fs: float
    model: Model
    beats: pd.DataFrame = field(repr=False)
    #: `start_s`, `end_s` and `reason` of each stretch that could not be read.
    unreadable: pd.DataFrame = field(repr=False)
    lead_reason: str
    _recording: Recording = field(repr=False)
    _file: Path | None = field(default=None, repr=False)

    def counts(self) -> dict[str, int]:
        """Return the number of beats in each class."""
        return {name: self._rhythm.labels.count(name) for name in self.model.classes}

    def summary(self) -> dict[str, Any]:
        """Return the contents of the summary file."""
        duration_s = len(self._recording.signals_mv) / self.fs
        lost_s = float(np.diff(self._rhythm.unreadable_s).sum())
        return {
            "name": self.name,
            "lead": self.lead,
            "lead_reason": self.lead_reason,
            "fs_hz": self.fs,
            "calibrated": self._recording.calibrated,
            "duration_s": round(duration_s, 3),
            "readable_s": round(duration_s - lost_s, 3),
            "beats": len(self.beats),
            "counts": self.counts(),
            **self._rhythm.summary(),
            "unreadable": self.unreadable.round(3).to_dict("records"),
            **provenance(self.model),
        }

    def write(self, folder: str | os.PathLike[str], keep: Collection[Path] = ()) -> list[Path]:
        """Write the beats, annotations, summary and report into `folder`, and return their paths.

        Nothing is written if that would replace its own file, or a resolved path in `keep`.
        """
        from ectopy.analysis.beat_report import beat_report

        summary, samples = self.summary(), self.beats["sample"].to_numpy()
        labels = pd.Categorical(self.beats["label"], AAMI_CLASSES).codes
        certainty = self.beats.filter(regex="^p_").to_numpy().max(axis=1)
        report = beat_report(summary, self._recording.signal_mv(), samples, self._rhythm, certainty)
        files = {"beats.csv": _csv(self.beats)} | summary_files(summary, report)
        files[ANNOTATOR] = annotation_bytes(samples, labels, self.fs)
        return write_outputs(folder, self.name, files, {*keep, self._file})

    @cached_property
    def _rhythm(self) -> Rhythm:
        unreadable_s = self.unreadable[["start_s", "end_s"]].to_numpy(float)
        return Rhythm(
            self.beats["time_s"].to_numpy(), "".join(self.beats["label"].tolist()), unreadable_s
        )


def _csv(beats: pd.DataFrame) -> bytes:
    """Format the rows directly: pandas takes two seconds over a day's."""
    filled = beats.dropna(axis="columns", how="all")
    forms = (
        {"i": "%d", "f": "%.4f"}.get(filled[c].dtype.kind, "%s") if c in filled else ""
        for c in beats
    )
    row, parts = ",".join(forms) + "\n", [",".join(beats).encode() + b"\n"]
    for start in range(0, len(filled), _CSV_ROWS):
        columns = (column.tolist() for _, column in filled[start : start + _CSV_ROWS].items())
        parts.append("".join(map(row.__mod__, zip(*columns, strict=True))).encode())
    return b"".join(parts)


def analyze_beats(
    source: Source, model: Model, lead: str | None, file: Path | None = None
) -> Analysis:
    lead, reason = choose_lead(source, lead)
    recording = source.load([source.leads.index(lead)])
    signal, fs = recording.signal_mv(), recording.fs
    found = scan(signal, fs)
    if not len(found.samples):
        by_length = sorted(found.unreadable, key=lambda stretch: stretch.stop - stretch.start)
        fault = _UNREADABLE[by_length[-1].reason] if by_length else "is too short"
        raise EctopyError(
            f"no beats were found in lead {lead}, which {fault}. Check that it is an "
            f"ECG, sampled at {fs:g} Hz and at least three beats long, or choose another lead."
        )
    beats = model.label(signal, fs, found.samples).assign(qrs_ms=np.nan)
    rows = [(start / fs, stop / fs, why) for start, stop, why in found.unreadable]
    unreadable = pd.DataFrame(rows, columns=["start_s", "end_s", "reason"])
    return Analysis(source.name, lead, fs, model, beats, unreadable, reason, recording, file)
