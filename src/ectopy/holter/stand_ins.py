"""Reading another lead where the main one cannot be read.

The rhythm is the main lead's. Where that lead is unreadable and another is not, the other one
*stands in*: its rhythm is taken, and its signal is measured and shown.

Movement disturbs all leads at once, and can look like ventricular fibrillation (VF) in one of them.
So another lead's VF is believed where the main lead is off, but not where the main lead is noisy.

The verdict on the whole recording is the main lead's too, unless that verdict is `noisy`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ectopy.dsp.detection.quality import NOISE
from ectopy.holter.spans import Span, is_within, rhythm_spans, subtract_spans, unreadable_spans
from ectopy.recording import Floats, Integers
from ectopy.rhythm import RhythmPrediction, ScannedLead, step_centres_s


class StandIn(NamedTuple):
    """A part of a recording that is read in another lead. The main lead has the index 0."""

    lead: int
    start_s: float
    end_s: float


class JoinedRhythm(NamedTuple):
    """The rhythm of several leads.

    Attributes:
        labels: Each step's index into `RHYTHM_CLASSES`, shape (n_steps,).
        unreadable: Where no lead can be read, with the main lead's reasons.
        stand_ins: Where another lead is read, in time order.
        verdict: The word for the whole recording, from the first lead that is not `noisy`.
        unreadable_by_lead: Where each lead cannot be read, taken alone.
    """

    labels: Integers
    unreadable: list[Span]
    stand_ins: list[StandIn]
    verdict: str
    unreadable_by_lead: list[list[Span]]


def join_rhythms(
    leads: Sequence[ScannedLead], predictions: Sequence[RhythmPrediction]
) -> JoinedRhythm:
    """Fill the main lead's unreadable spans from the other leads, in their order."""
    unreadable_by_lead = [
        unreadable_spans(lead, prediction.labels)
        for lead, prediction in zip(leads, predictions, strict=True)
    ]
    duration_s = leads[0].duration_s
    labels = predictions[0].labels
    unreadable = unreadable_by_lead[0]
    stand_ins = []
    for index in range(1, len(leads)):
        other_labels = predictions[index].labels
        readable_in_other = subtract_spans(unreadable, unreadable_by_lead[index])
        covered = _without_doubtful_vf(readable_in_other, rhythm_spans(other_labels, duration_s))
        unreadable = subtract_spans(unreadable, covered)
        labels = np.where(is_within(step_centres_s(duration_s), covered), other_labels, labels)
        stand_ins += [StandIn(index, span.start_s, span.end_s) for span in covered]
    stand_ins.sort(key=lambda stand_in: stand_in.start_s)

    verdict = next((each.verdict for each in predictions if each.verdict != "noisy"), "noisy")
    return JoinedRhythm(labels, unreadable, stand_ins, verdict, unreadable_by_lead)


def _without_doubtful_vf(unreadable: list[Span], other_rhythms: list[Span]) -> list[Span]:
    """Cut another lead's VF out of the main lead's spans of noise, as both may be movement."""
    other_vf = [span for span in other_rhythms if span.kind == "vf"]
    remaining = []
    for span in unreadable:
        remaining += subtract_spans([span], other_vf) if span.kind == NOISE else [span]
    return remaining


def with_stand_ins(leads_mv: Sequence[Floats], fs: float, stand_ins: Sequence[StandIn]) -> Floats:
    """Return the main lead, with each stand-in's signal in its place; shape (n_samples,)."""
    signal_mv = leads_mv[0].copy() if stand_ins else leads_mv[0]
    for lead, start_s, end_s in stand_ins:
        samples = slice(round(start_s * fs), round(end_s * fs))
        signal_mv[samples] = leads_mv[lead][samples]
    return signal_mv
