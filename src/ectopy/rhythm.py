"""The types with which ectopy describes a rhythm over time.

A lead is cut into *steps* of two seconds, counted from its start, and each step has one rhythm. The
whole recording also gets a *verdict*: one word, as in the PhysioNet/CinC Challenge 2017.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from math import ceil

import numpy as np

from ectopy.recording import UNLABELLED, Beats, Flags, Floats, Integers, Tracing

#: The rhythms that a step can have:
#:
#: - `sinus`: sinus rhythm at any rate, with or without ectopic beats;
#: - `af`: atrial fibrillation (AF) or flutter;
#: - `svt`: any other supraventricular tachycardia;
#: - `vt`: ventricular tachycardia;
#: - `vf`: ventricular fibrillation or flutter;
#: - `paced`: a paced rhythm;
#: - `noise`: too noisy to read.
RHYTHM_CLASSES = ("sinus", "af", "svt", "vt", "vf", "paced", "noise")
SINUS, AF, SVT, VT, VF, PACED, NOISE = range(len(RHYTHM_CLASSES))
#: When a step has several rhythms, such as AF under noise, the first of these names it.
PRECEDENCE = (VF, VT, NOISE, PACED, AF, SVT, SINUS)

#: The verdicts on a whole recording. Here `sinus` means normal: sinus rhythm that is fast or slow,
#: or that has ectopic beats, may be `other`.
VERDICTS = ("sinus", "af", "other", "noisy")
#: The length of a step.
STEP_S = 2.0

# What a reference says to a question such as "is this step in AF?".
YES = 1
NO = 0
UNKNOWN = UNLABELLED

# The kinds of recording. Each is scored in its own way.
#: Half a minute from a handheld device, with a verdict.
HANDHELD = "handheld"
#: Ten seconds of a resting ECG, with one rhythm.
RESTING = "resting"
#: A long recording, whose rhythm is annotated over time.
HOLTER = "holter"
#: A long recording to which recorded noise was added, or that noise alone.
NOISE_STRESS = "noise-stress"
#: Real normal beats, replayed at another person's intervals, or at made-up ones of deep breathing.
REPLAYED = "replayed"


def count_steps(duration_s: float) -> int:
    """Return the number of steps in a recording. The last may be shorter than the others."""
    return ceil(duration_s / STEP_S)


def step_centres_s(duration_s: float) -> Floats:
    """Return the time of the middle of each step, shape (n_steps,)."""
    return (np.arange(count_steps(duration_s)) + 0.5) * STEP_S


def reference_row(present: int | None, unknown: Collection[int] = ()) -> Integers:
    """Return what a reference says of each rhythm, shape (len(RHYTHM_CLASSES),).

    Args:
        present: The rhythm that it names, if any.
        unknown: The rhythms that it does not rule out. All the others are absent.
    """
    row = np.full(len(RHYTHM_CLASSES), NO, np.int8)
    row[list(unknown)] = UNKNOWN
    if present is not None:
        row[present] = YES
    return row


def single_labels(is_present: Flags, default: int) -> Integers:
    """Name each step's rhythm by `PRECEDENCE`.

    Args:
        is_present: Whether each step has each rhythm, shape (n_steps, len(RHYTHM_CLASSES)).
        default: The label of a step that has none.

    Returns:
        Indices into `RHYTHM_CLASSES`, shape (n_steps,).
    """
    in_order = is_present[:, PRECEDENCE]
    first = np.array(PRECEDENCE)[in_order.argmax(axis=1)]
    return np.where(in_order.any(axis=1), first, default)


def true_runs(flags: Flags) -> list[tuple[int, int]]:
    """Return the start and stop index of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def in_intervals(times_s: Floats, intervals_s: Floats) -> Flags:
    """Flag the times that lie in one of some intervals, which do not overlap.

    Args:
        times_s: Shape (n_times,).
        intervals_s: The start and end of each, shape (n_intervals, 2). An end lies outside.
    """
    edges_s = np.sort(intervals_s, axis=None)
    # The edges alternate between starts and ends, so an odd number precede a time that is inside.
    return np.asarray(np.searchsorted(edges_s, times_s, "right") % 2 == 1)


@dataclass(frozen=True, eq=False)
class ScannedLead:
    """One lead with what the beat detector found in it. It is all that a rhythm method sees.

    Attributes:
        tracing: The signal, its sampling rate and the detected R peaks. There may be none.
        beat_probabilities: The detector's probability that each peak is a beat, shape (n_beats,).
        dead_s: The start and end in seconds of each segment that is missing, flat or clipped,
            shape (n_segments, 2).
        beatless_s: The same for each segment that the detector could not read. They include the
            dead ones. Any other may be noise, or ventricular fibrillation.
        beatless_reasons: The detector's reason for each of those. Only reports need them, so a
            stored example has none.
    """

    tracing: Tracing
    beat_probabilities: Floats
    dead_s: Floats
    beatless_s: Floats
    beatless_reasons: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return len(self.tracing.signal_mv) / self.tracing.fs

    @property
    def n_steps(self) -> int:
        return count_steps(self.duration_s)

    @property
    def beat_times_s(self) -> Floats:
        return self.tracing.samples / self.tracing.fs


@dataclass(frozen=True, eq=False)
class RhythmExample:
    """A lead with its reference.

    Few databases settle every question. A label "other rhythm" rules out AF, and says nothing of
    pacing. So each answer is `YES`, `NO` or `UNKNOWN`.

    Attributes:
        name: The database, the record and the lead, as in `vfdb/418/ECG`.
        kind: `HANDHELD`, `RESTING`, `HOLTER`, `NOISE_STRESS` or `REPLAYED`.
        patient: Whose it is. A patient's examples are all in one fold.
        lead: The lead.
        rhythms: Whether each step has each rhythm, shape (n_steps, len(RHYTHM_CLASSES)).
        is_ectopic: Whether each detected peak is an ectopic beat, shape (n_beats,). It is `NO` for
            a normal beat and for a false detection.
        verdict: The index into `VERDICTS`, or `UNKNOWN`.
        has_pvc: Whether it is known to hold a premature ventricular contraction, somewhere.
        reference_beats: The annotated beats with their AAMI classes, if it has any.
        is_scored: False for a further lead of a recording, which is only trained on.
        fold: Its cross-validation fold. None for a test example.
    """

    name: str
    kind: str
    patient: str
    lead: ScannedLead
    rhythms: Integers
    is_ectopic: Integers
    verdict: int = UNKNOWN
    has_pvc: bool = False
    reference_beats: Beats | None = None
    is_scored: bool = True
    fold: int | None = None

    @property
    def database(self) -> str:
        return self.name.partition("/")[0]

    @property
    def labels(self) -> Integers:
        """Each step's index into `RHYTHM_CLASSES`, or `UNKNOWN`, shape (n_steps,)."""
        return single_labels(self.rhythms == YES, default=UNKNOWN)


@dataclass(frozen=True, eq=False)
class IntervalExample:
    """The annotated beats of a long recording whose signal is not used.

    Attributes:
        name: The database and the record, as in `ltafdb/00`. Each is from another patient.
        times_s: The time of each beat in seconds, ascending, shape (n_beats,).
        in_af: Whether each beat lies in AF or flutter, shape (n_beats,).
        is_sinus: Whether each is a normal beat in sinus rhythm, as bools, shape (n_beats,).
        fold: Its cross-validation fold.
        labels: The index of each beat's AAMI class, shape (n_beats,). It is empty where it is not
            needed, as in a prepared split.
    """

    name: str
    times_s: Floats
    in_af: Integers
    is_sinus: Flags
    fold: int | None = None
    labels: Integers = field(default_factory=lambda: np.empty(0, np.int8))

    @property
    def database(self) -> str:
        return self.name.partition("/")[0]


@dataclass(frozen=True, eq=False)
class RhythmPrediction:
    """What a rhythm method says of one lead.

    Attributes:
        labels: Each step's index into `RHYTHM_CLASSES`, shape (n_steps,). This is the decision,
            after smoothing over time, so it need not be the rhythm with the highest score.
        scores: How likely each rhythm is at each step, from 0 to 1, shape
            (n_steps, len(RHYTHM_CLASSES)). They are not calibrated, and a row need not sum to 1.
        verdict: The word for the whole recording, one of `VERDICTS`.
        ectopy_log_odds: The log odds that each detected peak is an ectopic beat, and neither a
            normal beat nor an artefact, shape (n_beats,). NaN where the method has no opinion.
    """

    labels: Integers
    scores: Floats
    verdict: str
    ectopy_log_odds: Floats
