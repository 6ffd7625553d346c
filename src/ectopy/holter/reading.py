"""Reading one lead as a Holter reader does: its beats and its rhythm, in agreement.

1. Detect the beats.
2. Label each beat with a beat model, and each step with a rhythm model.
3. Make the two agree (`agreement.py`).
4. Put each beat's mark on the same point of its complex (`marks.py`).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ectopy.dsp.detection.detectors import NETWORK, detect_beats
from ectopy.dsp.detection.scanned import scan_lead
from ectopy.holter.agreement import agree
from ectopy.holter.marks import steady_marks
from ectopy.holter.spans import Span, is_within, rhythm_spans, unreadable_spans
from ectopy.methods.model import Model
from ectopy.recording import AAMI_CLASSES, Floats, Integers, Tracing
from ectopy.rhythm import RHYTHM_CLASSES, SINUS, RhythmPrediction, ScannedLead

_PROBABILITY_COLUMNS = [f"p_{name}" for name in AAMI_CLASSES]


@dataclass(frozen=True, eq=False)
class Reading:
    """The beats and the rhythm of one lead.

    Attributes:
        duration_s: The length of the lead.
        beats: A row for each beat, with the columns of `Model.predict`. There may be none, as in a
            recording of VF alone. No beat lies in an unreadable span or in VF.
        rhythms: Where the rhythm is not sinus, in time order and without overlap. The kinds are
            `af`, `svt`, `vt`, `vf` and `paced`. AF and pacing continue across short unreadable
            spans. A `vt` span may have no beats, if the detector could not tell them apart.
        unreadable: What cannot be read, in time order and without overlap. The kinds are `missing`,
            `flat`, `clipped` and `noise`. None lies in `vf` or `vt`.
        verdict: The rhythm model's word for the whole recording, one of `VERDICTS`.
    """

    duration_s: float
    beats: pd.DataFrame
    rhythms: list[Span]
    unreadable: list[Span]
    verdict: str


def read_lead(
    signal_mv: Floats, fs: float, beat_model: Model, rhythm_model: Model, detector: str = NETWORK
) -> Reading:
    """Detect and label the beats of one lead, and tell its rhythm.

    Args:
        signal_mv: One lead in mV, as float32, shape (n_samples,). NaN is a missing sample.
        fs: Its sampling rate in Hz.
        beat_model: A model that gives each beat an AAMI class.
        rhythm_model: A model of the rhythm task.
        detector: The beat detector, as in `detect_beats`.
    """
    lead = scan_lead(signal_mv, fs)
    # Only the network detector finds the unreadable segments, so it runs whichever is chosen.
    samples = lead.tracing.samples if detector == NETWORK else detect_beats(signal_mv, fs, detector)
    beats = beat_model.label(signal_mv, fs, samples)
    return combine(lead, beats, rhythm_model.rhythm_estimator.predict(lead))


def combine(lead: ScannedLead, beats: pd.DataFrame, prediction: RhythmPrediction) -> Reading:
    """Do steps 3 and 4.

    Args:
        lead: The lead.
        beats: What `Model.label` gives for its beats.
        prediction: What a rhythm method gives for it.
    """
    rhythms = rhythm_spans(prediction.labels, lead.duration_s)
    unreadable = unreadable_spans(lead, prediction.labels)
    if len(beats):
        hidden = [*unreadable, *(span for span in rhythms if span.kind == "vf")]
        beats = _agreed_beats(lead, beats, rhythms, hidden, prediction.ectopy_log_odds)
    return Reading(lead.duration_s, beats, rhythms, unreadable, prediction.verdict)


def _agreed_beats(
    lead: ScannedLead,
    beats: pd.DataFrame,
    rhythms: list[Span],
    hidden: list[Span],
    ectopy_log_odds: Floats,
) -> pd.DataFrame:
    """Return the table with its labels overruled and its marks steadied.

    Artefacts, and whatever lies in a `hidden` span, are left out.
    """
    signal_mv, fs = lead.tracing.signal_mv, lead.tracing.fs
    samples = steady_marks(Tracing(signal_mv, fs, beats["sample"].to_numpy()))
    times_s = samples / fs
    if not np.array_equal(beats["sample"], lead.tracing.samples):
        # The rhythm model judged the network detector's beats, and these are another's.
        ectopy_log_odds = np.full(len(beats), np.nan)
    is_hidden = is_within(times_s, hidden)

    probabilities, is_beat = agree(
        Tracing(signal_mv, fs, samples),
        beats[_PROBABILITY_COLUMNS].to_numpy(),
        _rhythm_at(times_s, rhythms),
        # What is hidden must not vouch for the ectopy around it.
        np.where(is_hidden, -np.inf, ectopy_log_odds),
    )
    changed = {
        "sample": samples,
        "time_s": times_s,
        "label": np.array(AAMI_CLASSES)[probabilities.argmax(axis=1)],
        **dict(zip(_PROBABILITY_COLUMNS, probabilities.T, strict=True)),
    }
    is_kept = is_beat & ~is_hidden
    columns = {name: np.asarray(changed.get(name, beats[name]))[is_kept] for name in beats}
    return pd.DataFrame(columns, copy=False)


def _rhythm_at(times_s: Floats, rhythms: list[Span]) -> Integers:
    """Return the index into `RHYTHM_CLASSES` at each time."""
    labels = np.full(len(times_s), SINUS, np.int8)
    for kind, start_s, end_s in rhythms:
        start, stop = np.searchsorted(times_s, [start_s, end_s])
        labels[start:stop] = RHYTHM_CLASSES.index(kind)
    return labels
