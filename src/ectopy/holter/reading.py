"""Reading a recording as a Holter reader does: its beats and its rhythm, in agreement.

1. Detect the beats. If there are several leads, they vote.
2. Label each beat with a beat model, and each step with a rhythm model. Where the main lead is
   unreadable, another may stand in (`stand_ins.py`).
3. Make the two agree (`agreement.py`).
4. Put each beat's mark on the same point of its complex (`marks.py`).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ectopy.dsp.detection.detectors import NETWORK, detect_beats
from ectopy.dsp.detection.scanned import scan_lead
from ectopy.dsp.detection.voting import SAME_BEAT_S, nearest_within, vote_on_beats
from ectopy.holter.agreement import agree
from ectopy.holter.beat_series import BeatSeries, find_gaps_s
from ectopy.holter.marks import steady_marks
from ectopy.holter.spans import Span, is_within, rhythm_spans
from ectopy.holter.stand_ins import StandIn, join_rhythms, with_stand_ins
from ectopy.methods.model import Model
from ectopy.recording import AAMI_CLASSES, Floats, Integers, Tracing
from ectopy.rhythm import RHYTHM_CLASSES, SINUS, RhythmPrediction, ScannedLead

_PROBABILITY_COLUMNS = [f"p_{name}" for name in AAMI_CLASSES]


@dataclass(frozen=True, eq=False)
class Reading:
    """The beats and the rhythm of a recording.

    Attributes:
        duration_s: The length of the recording.
        beats: A row for each beat, with the columns of `Model.predict`. There may be none, as in a
            recording of VF alone. No beat lies in an unreadable span or in VF.
        rhythms: Where the rhythm is not sinus, in time order and without overlap. The kinds are
            `af`, `svt`, `vt`, `vf` and `paced`. AF and pacing continue across short unreadable
            spans. A `vt` span may have no beats, if the detector could not tell them apart.
        unreadable: What cannot be read, in time order and without overlap. The kinds are `missing`,
            `flat`, `clipped` and `noise`. None lies in `vf` or `vt`.
        verdict: The rhythm model's word for the whole recording, one of `VERDICTS`.
        stand_ins: Where another lead was read, because the main one could not be.
    """

    duration_s: float
    beats: pd.DataFrame
    rhythms: list[Span]
    unreadable: list[Span]
    verdict: str
    stand_ins: Sequence[StandIn] = ()

    @cached_property
    def series(self) -> BeatSeries:
        """The beats with the gaps between them, on which the Holter statistics are measured."""
        times_s = self.beats["time_s"].to_numpy(float)
        labels = "".join(self.beats["label"].tolist())
        return BeatSeries(times_s, labels, find_gaps_s(times_s, self.rhythms, self.unreadable))

    @cached_property
    def confidence(self) -> Floats:
        """The probability of each beat's label, shape (n_beats,)."""
        return np.asarray(self.beats[_PROBABILITY_COLUMNS].to_numpy().max(axis=1))


def read_lead(
    signal_mv: Floats,
    fs: float,
    beat_model: Model,
    rhythm_model: Model,
    detector: str = NETWORK,
    other_leads_mv: Sequence[Floats] = (),
) -> Reading:
    """Detect and label the beats of a recording, and tell its rhythm.

    Args:
        signal_mv: The main lead in mV, as float32, shape (n_samples,). NaN is a missing sample.
        fs: Its sampling rate in Hz.
        beat_model: A model that gives each beat an AAMI class.
        rhythm_model: A model of the rhythm task.
        detector: The beat detector, as in `detect_beats`. Only the default reads every lead.
        other_leads_mv: The leads that were recorded with it, each like `signal_mv`.
    """
    version = beat_model.detector_version
    # Only the network detector finds the unreadable segments, so it runs whichever is chosen.
    leads = [scan_lead(lead_mv, fs, version) for lead_mv in (signal_mv, *other_leads_mv)]
    if detector == NETWORK:
        samples = vote_on_beats(leads)
    else:
        samples = detect_beats(signal_mv, fs, detector, version=version)
    beats = beat_model.label(signal_mv, fs, samples, other_leads_mv)
    return combine(leads, beats, [rhythm_model.rhythm_estimator.predict(lead) for lead in leads])


def combine(
    leads: Sequence[ScannedLead], beats: pd.DataFrame, predictions: Sequence[RhythmPrediction]
) -> Reading:
    """Join the leads' rhythms, make the beats agree with the result, and steady their marks.

    Args:
        leads: The main lead, and then any others.
        beats: What `Model.label` gives for the beats.
        predictions: What a rhythm method gives for each lead.
    """
    duration_s, fs = leads[0].duration_s, leads[0].tracing.fs
    labels, unreadable, stand_ins, verdict, unreadable_by_lead = join_rhythms(leads, predictions)
    rhythms = rhythm_spans(labels, duration_s)
    if len(beats):
        hidden = [*unreadable, *(span for span in rhythms if span.kind == "vf")]
        signal_mv = with_stand_ins([lead.tracing.signal_mv for lead in leads], fs, stand_ins)
        tracing = Tracing(signal_mv, fs, beats["sample"].to_numpy())
        log_odds = _ectopy_log_odds(tracing.samples, leads, predictions, unreadable_by_lead)
        beats = _agreed_beats(tracing, beats, rhythms, hidden, log_odds)
    return Reading(duration_s, beats, rhythms, unreadable, verdict, stand_ins)


def _ectopy_log_odds(
    samples: Integers,
    leads: Sequence[ScannedLead],
    predictions: Sequence[RhythmPrediction],
    unreadable_by_lead: Sequence[list[Span]],
) -> Floats:
    """Return the rhythm model's log odds for each beat, from the lead that gives the highest."""
    if len(leads) == 1:
        # The rhythm model judged the network detector's beats, and these may be another's.
        is_same = np.array_equal(samples, leads[0].tracing.samples)
        return predictions[0].ectopy_log_odds if is_same else np.full(len(samples), np.nan)

    log_odds = np.full(len(samples), np.nan)
    for lead, prediction, unreadable in zip(leads, predictions, unreadable_by_lead, strict=True):
        fs = lead.tracing.fs
        matches = nearest_within(lead.tracing.samples, samples, SAME_BEAT_S * fs)
        matches[is_within(samples / fs, unreadable)] = -1
        # No match is -1, which selects the appended NaN.
        log_odds = np.fmax(log_odds, np.append(prediction.ectopy_log_odds, np.nan)[matches])
    return log_odds


def _agreed_beats(
    tracing: Tracing,
    beats: pd.DataFrame,
    rhythms: list[Span],
    hidden: list[Span],
    ectopy_log_odds: Floats,
) -> pd.DataFrame:
    """Return the table with its labels overruled and its marks steadied.

    Artefacts, and whatever lies in a `hidden` span, are left out.
    """
    signal_mv, fs = tracing.signal_mv, tracing.fs
    samples = steady_marks(tracing)
    times_s = samples / fs
    is_hidden = is_within(times_s, hidden)

    probabilities, is_beat = agree(
        Tracing(signal_mv, fs, samples),
        beats[_PROBABILITY_COLUMNS].to_numpy(),
        _rhythm_at(times_s, rhythms),
        # A hidden beat must not count as a convincing ectopic beat, which would support others.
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
