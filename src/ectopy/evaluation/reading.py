"""Scoring the beat and rhythm models together, as `analyze` runs them, on the rhythm examples.

The beats are scored here. The episodes are turned into steps, which `rhythm.py` scores.
"""

from collections.abc import Sequence

import numpy as np

from ectopy.evaluation.aami import detection_confusion, without_excused
from ectopy.evaluation.matching import matched_confusion
from ectopy.evaluation.ratios import Ratio, Ratios, counted_ratios, share
from ectopy.evaluation.rhythm import STEPS_PER_HOUR
from ectopy.recording import AAMI_CLASSES, Beats, Floats, Integers
from ectopy.rhythm import (
    HANDHELD,
    NOISE,
    NOISE_STRESS,
    PACED,
    PRECEDENCE,
    REPLAYED,
    RESTING,
    RHYTHM_CLASSES,
    SINUS,
    STEP_S,
    VERDICTS,
    YES,
    RhythmExample,
    step_centres_s,
)

_N, _S, _V, _F, _Q = range(len(AAMI_CLASSES))
#: The last row of a confusion matrix holds the false detections, and its last column missed beats.
_NO_BEAT = len(AAMI_CLASSES)
_NO_BEATS = Beats(np.empty(0, np.int64), np.empty(0, np.int64))
#: The metric of the handheld recordings with each of these verdicts.
_HANDHELD_METRICS = {"sinus": "normal_with_ectopy", "other": "other_with_ectopy"}

#: An episode or an unreadable stretch: its kind, such as "af", and its start and end in seconds.
_Span = tuple[str, float, float]


def span_labels(
    duration_s: float, episodes: Sequence[_Span], unreadable: Sequence[_Span]
) -> Integers:
    """Return each step's index into `RHYTHM_CLASSES`, shape (n_steps,).

    A step takes the rhythm of an episode that covers its middle. An episode that covers no step's
    middle takes the step that it starts in, so that none goes uncounted. Any other step is noise if
    it is unreadable, and otherwise sinus. Other episodes, such as pauses, are ignored.
    """
    # A short last step may end before its nominal middle.
    centres_s = step_centres_s(duration_s).clip(max=np.nextafter(duration_s, 0))
    labels = np.full(len(centres_s), SINUS)
    for _, start_s, end_s in unreadable:
        labels[slice(*np.searchsorted(centres_s, [start_s, end_s]))] = NOISE
    # Where episodes overlap, the rhythm that takes precedence is written last.
    for rhythm in reversed(PRECEDENCE):
        for kind, start_s, end_s in episodes:
            if kind == RHYTHM_CLASSES[rhythm]:
                first, stop = np.searchsorted(centres_s, [start_s, end_s])
                if stop == first:
                    first = int(start_s // STEP_S)
                    stop = first + 1
                labels[first:stop] = rhythm
    return labels


def reading_ratios(example: RhythmExample, beats: Beats) -> Ratios:
    """Return an example's part of each metric of beats that applies to its kind.

    Args:
        example: The example, with its reference.
        beats: The beats that were reported for it, with their indices into `AAMI_CLASSES`.
    """
    is_ectopic = np.isin(beats.labels, (_S, _V))
    if example.kind == HANDHELD:
        metric = _HANDHELD_METRICS.get(VERDICTS[example.verdict])
        return {metric: share(bool(is_ectopic.any()))} if metric else {}
    if example.kind == RESTING:
        return {"resting_found_pvc": share(_V in beats.labels)} if example.has_pvc else {}
    if example.kind == REPLAYED:
        return {"replayed_false_ectopy": share(is_ectopic)}

    reference = example.reference_beats
    confusion = matched_confusion(
        reference or _NO_BEATS, beats, example.lead.tracing.fs, len(AAMI_CLASSES)
    )
    if example.kind == NOISE_STRESS:
        return _noise_ratios(confusion, example.lead.n_steps / STEPS_PER_HOUR)
    if reference is None:
        return {}
    is_paced = np.any(example.rhythms[:, PACED] == YES)
    return _paced_ratios(confusion) if is_paced else _ec57_ratios(confusion)


def _noise_ratios(confusion: Floats, duration_h: float) -> Ratios:
    """A false ectopic beat is a normal beat, or no beat at all, that is labelled S or V."""
    n_false = confusion[np.ix_([_N, _NO_BEAT], [_S, _V])].sum()
    return {
        "noise_false_ectopy_per_hour": Ratio(n_false, duration_h),
        "noise_found_V": Ratio(confusion[_V, _V], confusion[_V].sum()),
    }


def _paced_ratios(confusion: Floats) -> Ratios:
    """AAMI puts paced beats in class Q."""
    n_paced = confusion[_Q].sum()
    return {
        "paced_called_Q": Ratio(confusion[_Q, _Q], n_paced),
        "paced_called_ectopic": Ratio(confusion[_Q, [_S, _V]].sum(), n_paced),
    }


def _ec57_ratios(confusion: Floats) -> Ratios:
    """Return the parts of what `aami.ec57_metrics` gives for S, for V and for detection."""
    return (
        _class_ratios("S", confusion, _S)
        | _class_ratios("V", without_excused(confusion, "V"), _V)
        | _class_ratios("detection", detection_confusion(confusion), 0)
    )


def _class_ratios(name: str, confusion: Floats, index: int) -> Ratios:
    """Return the sensitivity, PPV and F1 of the class that has this row and column."""
    return counted_ratios(
        name,
        n_true_positives=confusion[index, index],
        n_present=confusion[index].sum(),
        n_found=confusion[:, index].sum(),
    )
