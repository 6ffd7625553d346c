"""Making a `RhythmExample` from a signal and what is known of it."""

import numpy as np

from ectopy.dsp.detection.scanned import scan_lead
from ectopy.dsp.detection.voting import nearest_within
from ectopy.recording import AAMI_CLASSES, Beats, Floats, Integers
from ectopy.rhythm import NO, UNKNOWN, YES, RhythmExample, ScannedLead

#: A detection is a reference beat if it lies this near to it, as in ANSI/AAMI EC57.
_MATCH_WINDOW_S = 0.15
#: Whether a beat of each AAMI class is ectopic. Q may be anything.
_IS_ECTOPIC = {"N": NO, "S": YES, "V": YES, "F": YES, "Q": UNKNOWN}


def make_example(
    name: str,
    kind: str,
    patient: str,
    signal_mv: Floats,
    fs: float,
    rhythms: Integers,
    *,
    beats: Beats | None = None,
    has_no_ectopy: bool = False,
    has_pvc: bool = False,
    verdict: int = UNKNOWN,
    is_scored: bool = True,
) -> RhythmExample:
    """Detect the beats in a lead, and join it with its reference.

    Args:
        name: As in `RhythmExample`.
        kind: As in `RhythmExample`.
        patient: As in `RhythmExample`.
        signal_mv: One lead in mV, shape (n_samples,).
        fs: Its sampling rate in Hz.
        rhythms: A `reference_row` for each step, or one for all the steps.
        beats: The annotated beats with their AAMI classes, if there are any.
        has_no_ectopy: Whether the recording as a whole is known to have no ectopic beat.
        has_pvc: As in `RhythmExample`.
        verdict: As in `RhythmExample`.
        is_scored: As in `RhythmExample`.
    """
    # It is stored in half precision, which is finer than the recorders' own resolution.
    stored_mv = signal_mv.astype(np.float16).astype(np.float32)
    lead = scan_lead(stored_mv, fs)
    is_ectopic: Integers
    if beats is None:
        is_ectopic = np.full(len(lead.tracing), NO if has_no_ectopy else UNKNOWN, np.int8)
    else:
        is_ectopic = _match_ectopy(lead, beats)
    return RhythmExample(
        name=name,
        kind=kind,
        patient=patient,
        lead=lead,
        rhythms=np.broadcast_to(rhythms, (lead.n_steps, rhythms.shape[-1])),
        is_ectopic=is_ectopic,
        verdict=verdict,
        has_pvc=has_pvc,
        reference_beats=beats,
        is_scored=is_scored,
    )


def _match_ectopy(lead: ScannedLead, reference: Beats) -> Integers:
    """Return whether the reference beat at each detection is ectopic, and `NO` if there is none."""
    window = _MATCH_WINDOW_S * lead.tracing.fs
    matches = nearest_within(reference.samples, lead.tracing.samples, window)
    by_class = np.array([_IS_ECTOPIC[name] for name in AAMI_CLASSES])
    # No match is -1, which selects the appended `NO`.
    return np.append(by_class[reference.labels], NO)[matches].astype(np.int8)
