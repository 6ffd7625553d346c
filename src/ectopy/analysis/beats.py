"""Labelling the beats of one recording."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ectopy.analysis.findings import SURE, Rhythm
from ectopy.analysis.intervals import usual_intervals
from ectopy.analysis.leads import choose_lead
from ectopy.analysis.outputs import Written, provenance, summary_files
from ectopy.dsp import waves
from ectopy.dsp.detection.detect import scan
from ectopy.dsp.detection.detectors import NETWORK, detect_beats
from ectopy.errors import EctopyError
from ectopy.io.annotations import annotation_bytes
from ectopy.io.source import Source
from ectopy.methods.base import FIBRILLATION
from ectopy.methods.model import Model
from ectopy.recording import AAMI_CLASSES, Floats, Recording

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
class Analysis(Written):
    """A recording's labelled beats. `beats` has the columns of the beats file."""

    name: str
    lead: str
    fs: float
    model: Model
    beats: pd.DataFrame = field(repr=False)
    #: `start_s`, `end_s` and `reason` of each stretch that could not be read.
    unreadable: pd.DataFrame = field(repr=False)
    lead_reason: str
    detector: str
    _recording: Recording = field(repr=False)
    _file: Path | None = field(default=None, repr=False)
    #: Each beat's chance of lying in atrial fibrillation, if the model tells.
    _fibrillation: Floats | None = field(default=None, repr=False)

    def counts(self) -> dict[str, int]:
        """Return the number of beats in each class."""
        return {name: self._rhythm.labels.count(name) for name in self.model.classes}

    def summary(self) -> dict[str, Any]:
        """Return the contents of the summary file."""
        duration_s = len(self._recording.signals_mv) / self.fs
        lost_s = float(np.diff(self._rhythm.unreadable_s).sum())
        rhythm = self._rhythm.summary()
        return {
            "name": self.name,
            "lead": self.lead,
            "lead_reason": self.lead_reason,
            "detector": self.detector,
            "fs_hz": self.fs,
            "calibrated": self._recording.calibrated,
            "duration_s": round(duration_s, 3),
            "readable_s": round(duration_s - lost_s, 3),
            "beats": len(self.beats),
            "counts": self.counts(),
            "doubtful": int(np.sum(self._certainty < SURE)),
            **rhythm,
            "fibrillation": self._fibrillation_summary(),
            "intervals": usual_intervals(
                *(self._recording.signal_mv(), self.fs, self.beats["sample"].to_numpy()),
                self.beats["qrs_ms"].to_numpy(),
                rhythm["heart_rate_bpm"]["mean"],
                self._recording.calibrated,
            ),
            "unreadable": self.unreadable.round(3).to_dict("records"),
            **provenance(self.model),
        }

    def _gist(self) -> str:
        counts = ", ".join(f"{name} {count}" for name, count in self.counts().items())
        lost_s = float(np.diff(self._rhythm.unreadable_s).sum())
        lost = f", {lost_s:,.0f} s unreadable" if lost_s else ""
        return f"{len(self.beats)} beats in lead {self.lead} ({counts}){lost}"

    def _files(self) -> dict[str, bytes]:
        from ectopy.analysis.report.beats import beat_report

        summary, samples = self.summary(), self.beats["sample"].to_numpy()
        labels = pd.Categorical(self.beats["label"], AAMI_CLASSES).codes
        certainty = self._certainty
        report = beat_report(summary, self._recording.signal_mv(), samples, self._rhythm, certainty)
        files = {"beats.csv": _csv(self.beats)} | summary_files(summary, report)
        files[ANNOTATOR] = annotation_bytes(samples, labels, self.fs)
        return files

    def _fibrillation_summary(self) -> dict[str, Any] | None:
        if self._fibrillation is None:
            return None
        episodes, times_s = self._rhythm.fibrillation(self._fibrillation), self._rhythm.times_s
        beats = sum(last - first + 1 for first, last in episodes)
        ends_s = (times_s[list(episode)].round(3).tolist() for episode in episodes)
        return {
            "beats_percent": round(100 * beats / len(times_s), 1),
            "episodes": [{"start_s": start_s, "end_s": end_s} for start_s, end_s in ends_s],
        }

    @property
    def _certainty(self) -> Floats:
        return np.asarray(self.beats.filter(regex="^p_").to_numpy().max(axis=1))

    @cached_property
    def _rhythm(self) -> Rhythm:
        unreadable_s = self.unreadable[["start_s", "end_s"]].to_numpy(float)
        return Rhythm(
            self.beats["time_s"].to_numpy(), "".join(self.beats["label"].tolist()), unreadable_s
        )


def _csv(beats: pd.DataFrame) -> bytes:
    """Format the rows directly: pandas takes two seconds over a day's."""
    forms = {name: {"i": "%d", "f": "%.4f"}.get(beats[name].dtype.kind, "%s") for name in beats}
    row = ",".join((forms | {"qrs_ms": "%.0f"}).values()) + "\n"
    parts = [",".join(beats).encode() + b"\n"]
    for start in range(0, len(beats), _CSV_ROWS):
        columns = (column.tolist() for _, column in beats[start : start + _CSV_ROWS].items())
        text = "".join(map(row.__mod__, zip(*columns, strict=True)))
        parts.append(text.replace(",nan", ",").encode())
    return b"".join(parts)


def analyze_beats(
    source: Source, model: Model, lead: str | None, detector: str, file: Path | None = None
) -> Analysis:
    if model.beat_estimator and model.classes != AAMI_CLASSES:
        raise EctopyError(
            f"the {model.task} model answers {', '.join(model.classes)}, and this report needs "
            "the AAMI classes. Choose an aami model, or get this one's answers in Python, from "
            "`ectopy.load_model(REF).predict(signal_mv, fs)`."
        )
    lead, reason = choose_lead(source, lead)
    recording = source.load([source.leads.index(lead)])
    signal, fs = recording.signal_mv(), recording.fs
    samples, _, unreadable = scan(signal, fs)
    if detector != NETWORK:
        samples = detect_beats(signal, fs, detector)
        edges = [edge for stretch in unreadable for edge in stretch[:2]]
        samples = samples[np.searchsorted(edges, samples, "right") % 2 == 0]
    if not len(samples):
        by_length = sorted(unreadable, key=lambda stretch: stretch.stop - stretch.start)
        fault = _UNREADABLE[by_length[-1].reason] if by_length else "is too short"
        if detector != NETWORK and not by_length:
            fault = f"has no peak that the detector {detector} accepts"
        raise EctopyError(
            f"no beats were found in lead {lead}, which {fault}. Check that it is an "
            f"ECG, sampled at {fs:g} Hz and at least three beats long, or choose another lead."
        )
    beats = model.label(signal, fs, samples)
    qrs_ms = waves.durations_ms(waves.boundaries(waves.QRS, signal, fs, samples))
    # Whatever else a method tells comes after the columns that every beats file has.
    beats.insert(beats.shape[1] - len(model.estimator.extras), "qrs_ms", qrs_ms)
    fibrillation = beats.pop(FIBRILLATION).to_numpy() if FIBRILLATION in beats else None
    rows = [(start / fs, stop / fs, why) for start, stop, why in unreadable]
    lost = pd.DataFrame(rows, columns=["start_s", "end_s", "reason"])
    return Analysis(
        source.name, lead, fs, model, beats, lost, reason, detector, recording, file, fibrillation
    )
