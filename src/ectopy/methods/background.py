"""What a beat method may learn from beside the task's annotated records.

None of it comes from a patient of the task, so every fold may use all of it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ectopy.recording import Flags, Floats, Integers, Tracing


class BeatSequence(NamedTuple):
    """The annotated beats of a long recording, without its signal.

    Attributes:
        rr_s: The interval before each beat in seconds, shape (n_beats,).
        labels: The index of each beat's AAMI class, shape (n_beats,).
        in_af: Whether each beat lies in atrial fibrillation (AF) or flutter, shape (n_beats,).
    """

    rr_s: Floats
    labels: Integers
    in_af: Flags


class Background(NamedTuple):
    """Real rhythms without their waveforms, and real waveforms without beat labels.

    Attributes:
        sequences: One for each patient.
        normal: Short recordings that experts labelled normal, with the detector's beats.
        in_af: Short recordings that experts labelled AF, with the detector's beats.
    """

    sequences: Sequence[BeatSequence] = ()
    normal: Sequence[Tracing] = ()
    in_af: Sequence[Tracing] = ()
