"""Reading one lead as a Holter reader does: its beats and its rhythm, in agreement.

1. Detect the beats.
2. Label each beat with a beat model, and each step with a rhythm model.
3. Make the two agree (`agreement.py`).
4. Put each beat's mark on the same point of its complex (`marks.py`).
"""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ectopy.dsp.detection.detectors import NETWORK
from ectopy.methods.model import Model
from ectopy.recording import Floats
from ectopy.rhythm import RhythmPrediction, ScannedLead


class Span(NamedTuple):
    """A part of a recording, with its kind. Times are in seconds from the recording's start."""

    kind: str
    start_s: float
    end_s: float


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
    raise NotImplementedError


def combine(lead: ScannedLead, beats: pd.DataFrame, prediction: RhythmPrediction) -> Reading:
    """Do steps 3 and 4.

    Args:
        lead: The lead.
        beats: What `Model.label` gives for its beats.
        prediction: What a rhythm method gives for it.
    """
    raise NotImplementedError
