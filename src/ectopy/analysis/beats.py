"""The beat-by-beat analysis of one recording.

`analyze_beats` takes these steps:

1. Choose a lead, and load only that one.
2. Detect its R peaks, and the segments that cannot be read.
3. Label each beat with the model.
4. Measure each beat's QRS duration.

The `Analysis` that it returns computes the summary and the output files when asked.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ectopy.analysis.intervals import interval_summary
from ectopy.analysis.leads import choose_lead
from ectopy.analysis.outputs import BaseAnalysis, provenance, summary_and_report_files
from ectopy.dsp import waves
from ectopy.dsp.detection.detect import scan
from ectopy.dsp.detection.detectors import NETWORK, detect_beats
from ectopy.dsp.detection.quality import Segment
from ectopy.errors import EctopyError
from ectopy.holter.beat_series import MIN_CONFIDENCE, BeatSeries
from ectopy.io.annotations import annotation_bytes
from ectopy.io.source import Source
from ectopy.methods.base import FIBRILLATION
from ectopy.methods.model import Model
from ectopy.recording import AAMI_CLASSES, Floats, Integers, Recording

#: The extension of the WFDB annotation file, which WFDB calls the annotator's name.
ANNOTATOR = "ectopy"

#: The beats file is formatted this many rows at a time, to limit memory.
_CSV_CHUNK_ROWS = 100_000
#: The format of a column of the beats file, by NumPy's code for its type: integer or float.
_CSV_FORMATS = {"i": "%d", "f": "%.4f"}

#: How an error message describes a lead, for each reason that a segment can be unreadable.
_UNREADABLE_PHRASES = {
    "missing": "is missing throughout",
    "flat": "is flat",
    "clipped": "is clipped",
    "noise": "shows only noise",
}


@dataclass(frozen=True, eq=False)
class Analysis(BaseAnalysis):
    """The labelled beats of one lead of a recording, as `analyze` returns them.

    Beats get the classes of ANSI/AAMI EC57: `N` (normal or bundle-branch block), `S`
    (supraventricular ectopic), `V` (ventricular ectopic), `F` (fusion) and `Q` (paced or unknown).
    Times count from the start of the recording. `write` saves `NAME.beats.csv`,
    `NAME.summary.json`, `NAME.report.html`, and WFDB annotations as `NAME.ectopy`.

    Attributes:
        name: The recording's name, which starts the name of each output file.
        lead: The name of the lead that was analysed.
        fs: The sampling rate in Hz.
        model: The model that labelled the beats.
        beats: One row for each beat, in time order, with the columns of the beats file. `sample`
            is the index of the R peak, counted from 0 at `fs`, and `time_s` is its time in seconds.
            `label` is the most probable class. `p_N`, `p_S`, `p_V`, `p_F` and `p_Q` are the class
            probabilities, which sum to 1. `qrs_ms` is the QRS duration in ms, or NaN if it could
            not be measured. A method may add columns after these: `evidence` adds `belief`,
            `plausibility` and `conflict`.
        unreadable: One row for each segment that could not be read. `start_s` and `end_s` are in
            seconds, and `reason` is `missing`, `flat`, `clipped` or `noise`. No interval, pause or
            pattern is counted across such a segment. It may hide ventricular fibrillation or
            asystole.
        lead_reason: Why this lead was chosen, as a phrase such as "it is the only one".
        detector: The beat detector that was used, as it was given to `analyze`.
    """

    name: str
    lead: str
    fs: float
    model: Model
    beats: pd.DataFrame = field(repr=False)
    unreadable: pd.DataFrame = field(repr=False)
    lead_reason: str
    detector: str
    #: The analysed lead alone.
    _recording: Recording = field(repr=False)
    _file: Path | None = field(default=None, repr=False)
    #: Each beat's probability of lying in atrial fibrillation (AF), if the model gives one.
    _fibrillation: Floats | None = field(default=None, repr=False)

    def counts(self) -> dict[str, int]:
        """Return the number of beats in each class: `N`, `S`, `V`, `F` and `Q`."""
        return {label: self._rhythm.labels.count(label) for label in self.model.classes}

    def summary(self) -> dict[str, Any]:
        """Return the contents of `NAME.summary.json`.

        Returns:
            A dictionary with these keys. A value that cannot be measured is `None`.

            - `name`, `lead`, `lead_reason`, `detector`: As the attributes.
            - `fs_hz`: The sampling rate.
            - `calibrated`: Whether the file stated the unit of its samples.
            - `duration_s`, `readable_s`: The length with and without the unreadable segments.
            - `beats`, `counts`: The number of beats, in all and in each class.
            - `doubtful`: The number of beats whose label has a probability under 2/3.
            - `heart_rate_bpm`: The `mean`, and the `min` and `max` over 8 RR intervals.
            - `ectopy`: For each of `S` and `V`, its `beats` and `burden_percent`, the number of
              `singles`, `couplets`, `runs` (3 or more beats), and episodes of `bigeminy` and
              `trigeminy`, and the beats in the `longest_run`.
            - `pauses`: The `count` of RR intervals of 2 s or more, and `longest_s`.
            - `sdnn_ms`, `rmssd_ms`: Heart rate variability, between N beats and without pauses.
            - `fibrillation`: Possible atrial fibrillation or flutter, as `beats_percent` and a list
              of `episodes` with `start_s` and `end_s`. It is `None` if the model cannot detect it.
            - `intervals`: The median `qrs_ms`, `p_ms`, `pr_ms`, `qt_ms` and `st_mv`. Also a
              `verdict` on the mean rate and QRS duration, `normal` or `abnormal`, and its `reason`.
            - `unreadable`: The rows of the attribute, as a list of dictionaries.
            - `model`, `ectopy_version`: Which model and version gave the results, and the model's
              test metrics.
        """
        duration_s = len(self._recording.signals_mv) / self.fs
        rhythm_summary = self._rhythm.summary()
        intervals = interval_summary(
            self._recording.signal_mv(),
            self.fs,
            samples=self.beats["sample"].to_numpy(),
            qrs_ms=self.beats["qrs_ms"].to_numpy(),
            rate_bpm=rhythm_summary["heart_rate_bpm"]["mean"],
            calibrated=self._recording.calibrated,
        )
        return {
            "name": self.name,
            "lead": self.lead,
            "lead_reason": self.lead_reason,
            "detector": self.detector,
            "fs_hz": self.fs,
            "calibrated": self._recording.calibrated,
            "duration_s": round(duration_s, 3),
            "readable_s": round(duration_s - self._total_unreadable_s, 3),
            "beats": len(self.beats),
            "counts": self.counts(),
            "doubtful": int(np.sum(self._confidence < MIN_CONFIDENCE)),
            **rhythm_summary,
            "fibrillation": self._af_summary(),
            "intervals": intervals,
            "unreadable": self.unreadable.round(3).to_dict("records"),
            **provenance(self.model),
        }

    def _short_summary(self) -> str:
        counts = ", ".join(f"{label} {count}" for label, count in self.counts().items())
        text = f"{len(self.beats)} beats in lead {self.lead} ({counts})"
        if self._total_unreadable_s:
            text += f", {self._total_unreadable_s:,.0f} s unreadable"
        return text

    def _output_files(self) -> dict[str, bytes]:
        from ectopy.analysis.report.beats import beat_report

        summary = self.summary()
        samples = self.beats["sample"].to_numpy()
        class_indices = pd.Categorical(self.beats["label"], AAMI_CLASSES).codes
        report = beat_report(
            summary, self._recording.signal_mv(), samples, self._rhythm, self._confidence
        )
        return {
            "beats.csv": _beats_csv(self.beats),
            **summary_and_report_files(summary, report),
            ANNOTATOR: annotation_bytes(samples, class_indices, self.fs),
        }

    def _af_summary(self) -> dict[str, Any] | None:
        """Return the AF episodes and their share of the beats, if the model detects AF."""
        if self._fibrillation is None:
            return None
        times_s = self._rhythm.times_s
        episodes = []
        n_af_beats = 0
        for episode in self._rhythm.af_episodes(self._fibrillation):
            start_s, end_s = times_s[[episode.first, episode.last]].round(3).tolist()
            episodes.append({"start_s": start_s, "end_s": end_s})
            n_af_beats += episode.n_beats
        return {"beats_percent": round(100 * n_af_beats / len(times_s), 1), "episodes": episodes}

    @property
    def _confidence(self) -> Floats:
        """The probability of each beat's label, shape (n_beats,)."""
        probabilities = self.beats.filter(regex="^p_").to_numpy()
        return np.asarray(probabilities.max(axis=1))

    @property
    def _total_unreadable_s(self) -> float:
        return float(np.diff(self._rhythm.unreadable_s).sum())

    @cached_property
    def _rhythm(self) -> BeatSeries:
        return BeatSeries(
            times_s=self.beats["time_s"].to_numpy(),
            labels="".join(self.beats["label"].tolist()),
            unreadable_s=self.unreadable[["start_s", "end_s"]].to_numpy(float),
        )


def analyze_beats(
    source: Source, model: Model, lead: str | None, detector: str, file: Path | None = None
) -> Analysis:
    """Detect and label the beats in one lead of a recording.

    Args:
        source: The recording.
        model: A model that gives each beat an AAMI class.
        lead: The lead's name, or `None` to choose one.
        detector: The beat detector, as in `detect_beats`.
        file: The resolved path of the recording, if it has one. No output may replace it.

    Raises:
        EctopyError: If the model does not give AAMI classes, or no beats are found.
    """
    _check_aami_beat_model(model)
    lead, lead_reason = choose_lead(source, lead)
    recording = source.load([source.leads.index(lead)])
    signal_mv = recording.signal_mv()
    fs = recording.fs

    samples, unreadable = _detect_readable_beats(signal_mv, fs, detector)
    if not len(samples):
        raise EctopyError(
            f"no beats were found in lead {lead}, which {_why_no_beats(unreadable, detector)}. "
            f"Check that it is an ECG, sampled at {fs:g} Hz and at least three beats long, or "
            "choose another lead."
        )

    beats = model.label(signal_mv, fs, samples)
    qrs_ms = waves.durations_ms(waves.boundaries(waves.QRS, signal_mv, fs, samples))
    # Every beats file has `qrs_ms`, so it goes before the columns that only this method adds.
    n_common_columns = beats.shape[1] - len(model.estimator.extras)
    beats.insert(n_common_columns, "qrs_ms", qrs_ms)
    # AF is reported as episodes in the summary, and has no column in the beats file.
    af_probabilities = beats.pop(FIBRILLATION).to_numpy() if FIBRILLATION in beats else None

    unreadable_rows = [(start / fs, stop / fs, reason) for start, stop, reason in unreadable]
    return Analysis(
        name=source.name,
        lead=lead,
        fs=fs,
        model=model,
        beats=beats,
        unreadable=pd.DataFrame(unreadable_rows, columns=["start_s", "end_s", "reason"]),
        lead_reason=lead_reason,
        detector=detector,
        _recording=recording,
        _file=file,
        _fibrillation=af_probabilities,
    )


def _check_aami_beat_model(model: Model) -> None:
    # Reading `beat_estimator` raises its own error for a model that does not label beats.
    if model.beat_estimator and model.classes != AAMI_CLASSES:
        raise EctopyError(
            f"the {model.task} model answers {', '.join(model.classes)}, and this report needs "
            "the AAMI classes. Choose an aami model, or get this one's answers in Python, from "
            "`ectopy.load_model(REF).predict(signal_mv, fs)`."
        )


def _detect_readable_beats(
    signal_mv: Floats, fs: float, detector: str
) -> tuple[Integers, list[Segment]]:
    """Return the sample index of each R peak, and the unreadable segments.

    Only the network detector finds unreadable segments, so it runs whichever detector is chosen.
    """
    samples, _, unreadable = scan(signal_mv, fs)
    if detector == NETWORK:
        return samples, unreadable

    samples = detect_beats(signal_mv, fs, detector)
    # The edges alternate between starts and stops, so an even number precede a readable sample.
    edges = [edge for segment in unreadable for edge in (segment.start, segment.stop)]
    is_readable = np.searchsorted(edges, samples, "right") % 2 == 0
    return samples[is_readable], unreadable


def _why_no_beats(unreadable: Sequence[Segment], detector: str) -> str:
    """Return a phrase that says what is wrong with a lead in which no beats were found."""
    if unreadable:
        longest = sorted(unreadable, key=lambda segment: segment.stop - segment.start)[-1]
        return _UNREADABLE_PHRASES[longest.reason]
    if detector != NETWORK:
        return f"has no peak that the detector {detector} accepts"
    return "is too short"


def _beats_csv(beats: pd.DataFrame) -> bytes:
    """Return the beats file, with an empty cell for NaN.

    The rows are formatted here because `DataFrame.to_csv` takes two seconds for a day's beats.
    """
    formats = {name: _CSV_FORMATS.get(beats[name].dtype.kind, "%s") for name in beats}
    formats["qrs_ms"] = "%.0f"
    row_format = ",".join(formats.values()) + "\n"

    parts = [",".join(beats.columns).encode() + b"\n"]
    for start in range(0, len(beats), _CSV_CHUNK_ROWS):
        chunk = beats[start : start + _CSV_CHUNK_ROWS]
        columns = [chunk[name].tolist() for name in chunk]
        text = "".join([row_format % row for row in zip(*columns, strict=True)])
        parts.append(text.replace(",nan", ",").encode())
    return b"".join(parts)
