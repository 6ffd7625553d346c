"""Pair detected beats with reference beats, so that a detector's beats can be scored."""

import numpy as np

from ectopy.evaluation.metrics import confusion_matrix
from ectopy.recording import Beats, Floats, Integers

#: A detection matches a reference beat that is at most this far away, as in ANSI/AAMI EC57.
MATCH_WINDOW_S = 0.150
_UNMATCHED = -1


def match_beats(reference: Integers, detected: Integers, fs: float) -> Integers:
    """Match each reference beat to a detected beat within 150 ms.

    The closest pairs are taken first, and no beat is used twice.

    Args:
        reference: The reference beats as ascending sample indices, shape (n_reference,).
        detected: The detected beats as ascending sample indices, shape (n_detected,).
        fs: The sampling rate in Hz.

    Returns:
        Each reference beat's index in `detected`, or -1 if it was missed, shape (n_reference,).
    """
    window_samples = MATCH_WINDOW_S * fs
    window_starts = np.searchsorted(detected, reference - window_samples, side="left")
    window_stops = np.searchsorted(detected, reference + window_samples, side="right")
    candidate_pairs = []
    for reference_index, reference_sample in enumerate(reference):
        for detected_index in range(window_starts[reference_index], window_stops[reference_index]):
            distance = abs(int(detected[detected_index]) - int(reference_sample))
            candidate_pairs.append((distance, reference_index, detected_index))

    matches = np.full(len(reference), _UNMATCHED, dtype=np.int64)
    is_used = np.zeros(len(detected), dtype=bool)
    for _, reference_index, detected_index in sorted(candidate_pairs):
        if matches[reference_index] == _UNMATCHED and not is_used[detected_index]:
            matches[reference_index] = detected_index
            is_used[detected_index] = True
    return matches


def matched_confusion(reference: Beats, detected: Beats, fs: float, classes: int) -> Floats:
    """Match the beats, and count their labels in a confusion matrix.

    Args:
        reference: The reference beats with their true labels.
        detected: The detected beats with their predicted labels.
        fs: The sampling rate in Hz.
        classes: The number of classes.

    Returns:
        The counts, shape (classes + 1, classes + 1), with a row for each true class. The last row
        holds the false detections, and the last column the missed beats.
    """
    no_beat = classes  # The label of the last row and column.
    matches = match_beats(reference.samples, detected.samples, fs)
    # A missed beat's match is -1, which selects the appended label.
    labels_at_reference = np.append(detected.labels, no_beat)[matches]
    false_beat_labels = np.delete(detected.labels, matches[matches != _UNMATCHED])

    true_labels = np.concatenate([reference.labels, np.full(len(false_beat_labels), no_beat)])
    predicted_labels = np.concatenate([labels_at_reference, false_beat_labels])
    return confusion_matrix(true_labels, predicted_labels, classes + 1)
