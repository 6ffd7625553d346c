"""The beat-by-beat analysis of one recording.

1. Choose the leads, check that they are an ECG, and load only those.
2. Read its beats and its rhythm, with `holter.reading.read_lead`.
3. Measure each beat's QRS duration.
4. Warn of an amplitude or a heart rate that no human has.
"""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ectopy.analysis.beats import Analysis
from ectopy.analysis.leads import choose_leads
from ectopy.analysis.plausibility import amplitude_warnings, rate_warnings
from ectopy.analysis.waveform import too_slow_phrase
from ectopy.dsp import waves
from ectopy.dsp.detection.detectors import NETWORK
from ectopy.errors import EctopyError
from ectopy.holter.reading import Reading, read_lead
from ectopy.holter.spans import longest_first
from ectopy.holter.stand_ins import with_stand_ins
from ectopy.io.selection import list_channels
from ectopy.io.source import Source
from ectopy.methods.base import FIBRILLATION
from ectopy.methods.model import Model
from ectopy.recording import AAMI_CLASSES, Floats

#: A recording without beats is still analysed if it has one of these rhythms.
_BEATLESS_RHYTHMS = ("vf", "vt")

#: How an error message describes a lead, for each reason that a segment can be unreadable.
_UNREADABLE_PHRASES = {
    "missing": "is missing throughout",
    "flat": "is flat",
    "clipped": "is clipped",
    "noise": "shows only noise",
}


def analyze_beats(
    source: Source,
    model: Model,
    rhythm_model: Model,
    lead: str | None,
    detector: str,
    file: Path | None = None,
) -> Analysis:
    """Read the beats and the rhythm of a recording.

    Args:
        source: The recording.
        model: A model that gives each beat an AAMI class.
        rhythm_model: A model of the rhythm task.
        lead: The name of the one lead to read, or `None` to choose the leads.
        detector: The beat detector, as in `detect_beats`.
        file: The resolved path of the recording, if it has one. No output may replace it.

    Raises:
        EctopyError: If the model does not give AAMI classes, no channel is an ECG, or the lead has
            neither beats nor ventricular fibrillation or tachycardia.
    """
    check_aami_beat_model(model)
    choice = choose_leads(source, lead)
    lead = choice.main
    other_leads = choice.others if model.beat_estimator.reads_every_lead else ()
    recording = source.load([source.leads.index(lead)])
    signal_mv = recording.signal_mv()
    others_mv = [source.load([source.leads.index(other)]).signal_mv() for other in other_leads]
    fs = recording.fs

    reading = read_lead(signal_mv, fs, model, rhythm_model, detector, others_mv)
    signal_mv = with_stand_ins([signal_mv, *others_mv], fs, reading.stand_ins)
    if reading.beats.empty and not any(s.kind in _BEATLESS_RHYTHMS for s in reading.rhythms):
        why = choice.objection or too_slow_phrase(signal_mv, fs) or _why_no_beats(reading, detector)
        raise EctopyError(
            f"no beats were found in lead {lead}, which {why}. Check that it is an ECG, sampled "
            f"at {fs:g} Hz and at least three beats long, or choose another lead. "
            f"Its channels are: {list_channels(source.channels)}."
        )

    beats = _beats_table(reading, model, signal_mv, fs)
    samples = beats["sample"].to_numpy()
    implausible_height = amplitude_warnings(signal_mv, fs, samples) if recording.calibrated else []
    calibrated = recording.calibrated and not implausible_height
    implausible_rate = [] if choice.objection else rate_warnings(lead, fs, samples)
    warnings = (*choice.warnings, *source.warnings, *implausible_height, *implausible_rate)

    unreadable_rows = [(span.start_s, span.end_s, span.kind) for span in reading.unreadable]
    return Analysis(
        name=source.name,
        lead=lead,
        fs=fs,
        model=model,
        rhythm_model=rhythm_model,
        beats=beats,
        unreadable=pd.DataFrame(unreadable_rows, columns=["start_s", "end_s", "reason"]),
        lead_reason=choice.reason,
        detector=detector,
        _recording=replace(recording, signals_mv=signal_mv, calibrated=calibrated),
        _reading=replace(reading, beats=beats),
        _file=file,
        other_leads=other_leads,
        warnings=warnings,
    )


def check_aami_beat_model(model: Model) -> None:
    """Raise `EctopyError` unless a model gives each beat an AAMI class."""
    # Reading `beat_estimator` raises its own error for a model that does not label beats.
    if model.beat_estimator and model.classes != AAMI_CLASSES:
        raise EctopyError(
            f"the {model.task} model answers {', '.join(model.classes)}, and this report needs "
            "the AAMI classes. Choose an aami model, or get this one's answers in Python, from "
            "`ectopy.load_model(REF).predict(signal_mv, fs)`."
        )


def _beats_table(reading: Reading, model: Model, signal_mv: Floats, fs: float) -> pd.DataFrame:
    """Return a reading's beats with the columns of the beats file, which include `qrs_ms`."""
    # Atrial fibrillation is reported as episodes, and has no column in the beats file.
    beats = reading.beats.drop(columns=FIBRILLATION, errors="ignore")
    qrs_bounds_s = waves.boundaries(waves.QRS, signal_mv, fs, beats["sample"].to_numpy())
    # Every beats file has `qrs_ms`, so it goes before the columns that only this method adds.
    n_common_columns = len(beats.columns.difference(model.estimator.extras))
    beats.insert(n_common_columns, "qrs_ms", waves.durations_ms(qrs_bounds_s))
    return beats


def _why_no_beats(reading: Reading, detector: str) -> str:
    """Return a phrase that says what is wrong with a lead in which no beats were found."""
    if reading.unreadable:
        longest = longest_first(reading.unreadable)[0]
        return _UNREADABLE_PHRASES[longest.kind]
    if detector != NETWORK:
        return f"has no peak that the detector {detector} accepts"
    return "is too short"
