"""Reading another lead where the main one cannot be read.

The rhythm is the main lead's. Where that lead is unreadable and another is not, the other one
*stands in*: its rhythm is taken, and its signal is measured and shown.

Movement disturbs all leads at once, and can look like ventricular fibrillation (VF) in one of them.
So another lead's VF is believed where the main lead is off, but not where the main lead is noisy.

The word for the whole recording is the main lead's too, unless that word is `noisy`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ectopy.dsp.detection.quality import NOISE
from ectopy.holter.spans import Span, is_within, outside, rhythm_spans, unreadable_spans
from ectopy.recording import Floats, Integers
from ectopy.rhythm import STEP_S, RhythmPrediction, ScannedLead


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
    """

    labels: Integers
    unreadable: list[Span]
    stand_ins: list[StandIn]
    verdict: str


def join_rhythms(
    leads: Sequence[ScannedLead], predictions: Sequence[RhythmPrediction]
) -> JoinedRhythm:
    """Fill the main lead's unreadable spans from the other leads, in their order."""
    labels = predictions[0].labels.copy()
    step_centres_s = (np.arange(len(labels)) + 0.5) * STEP_S
    unreadable = unreadable_spans(leads[0], labels)
    stand_ins = []
    for index in range(1, len(leads)):
        its_labels = predictions[index].labels
        covered = _coverable(unreadable, leads[index], its_labels)
        unreadable = outside(unreadable, covered)
        labels = np.where(is_within(step_centres_s, covered), its_labels, labels)
        stand_ins += [StandIn(index, span.start_s, span.end_s) for span in covered]

    verdicts = [each.verdict for each in predictions if each.verdict != "noisy"]
    stand_ins.sort(key=lambda stand_in: stand_in.start_s)
    return JoinedRhythm(labels, unreadable, stand_ins, verdicts[0] if verdicts else "noisy")


def _coverable(unreadable: list[Span], lead: ScannedLead, labels: Integers) -> list[Span]:
    """Return the parts of the main lead's unreadable spans in which another lead is believed."""
    its_vf = [span for span in rhythm_spans(labels, lead.duration_s) if span.kind == "vf"]
    covered = []
    for span in outside(unreadable, unreadable_spans(lead, labels)):
        may_be_movement = span.kind == NOISE
        covered += outside([span], its_vf) if may_be_movement else [span]
    return covered


def with_stand_ins(leads_mv: Sequence[Floats], fs: float, stand_ins: Sequence[StandIn]) -> Floats:
    """Return the main lead, with each stand-in's signal in its place; shape (n_samples,)."""
    signal_mv = leads_mv[0].copy() if stand_ins else leads_mv[0]
    for lead, start_s, end_s in stand_ins:
        samples = slice(round(start_s * fs), round(end_s * fs))
        signal_mv[samples] = leads_mv[lead][samples]
    return signal_mv
