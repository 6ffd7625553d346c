"""What `patient-context` learns from, and how much each beat counts.

There are two sources: the real records with their augmented copies, and spliced patients.
`real_records` and `spliced_records` compute their features. `tree_training_set` and
`sequence_training_set` then weight the beats for the trees and for the networks, so that each
source has its set share of the training however many beats it holds.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ectopy.methods.parts.sampling import balanced_weights, thin
from ectopy.methods.patient_context.augmentation import augmented_copy, random_pieces
from ectopy.methods.patient_context.features import cached_tracing_features, tracing_features
from ectopy.methods.patient_context.rhythms import ATRIAL, NORMAL
from ectopy.methods.patient_context.splicing import extract_donors, splice_patient
from ectopy.recording import UNLABELLED, Floats, Integers, Tracing

#: The trees tell apart the first three classes: N, S and V. The rare F and Q are the networks'.
N_TREE_CLASSES = 3
#: The trees learn from at most this many beats of each class in a real record.
_TREE_BEATS_PER_REAL_RECORD = 200
#: And from at most this many in a spliced one.
_TREE_BEATS_PER_SPLICED_RECORD = 30

#: One spliced patient in so many is cut into short pieces.
SPLICED_IN_PIECES_EVERY = 6

#: For the networks, each labelled beat has a sampling weight of 1. A real ectopic beat adds this.
_ECTOPIC_EXTRA_WEIGHT = 9.0
#: The extra weight shrinks if a record has more beats of the class, so that no patient dominates.
_PLENTIFUL_BEATS = 150
#: The largest weight of a class in the networks' loss.
_MAX_CLASS_WEIGHT = 4.0

# A method is given no rhythm labels. But annotators label no beat S during atrial fibrillation
# (AF), so 3 or more S labels within 21 beats rule out AF.
_S_LABELS_RULING_OUT_AF = 3
_S_LABEL_WINDOW_BEATS = 21

#: A tracing, and the index of each beat's AAMI class.
LabelledTracing = tuple[Tracing, Integers]


class TrainingRecord(NamedTuple):
    """The beats of one real, augmented or spliced record.

    Attributes:
        features: Shape (n_beats, 193), with the columns of `features.FEATURE_NAMES`.
        labels: Class indices or `UNLABELLED`, shape (n_beats,).
        in_af: 1 for a beat in AF, 0 outside it, and NaN where that is unknown; shape (n_beats,).
        piece_lengths: The number of beats in each piece. A piece's features are computed as if it
            were a whole recording. Most records are one piece.
    """

    features: Floats
    labels: Integers
    in_af: Floats
    piece_lengths: list[int]


class SequenceTrainingSet(NamedTuple):
    """All records end to end, for the networks.

    Attributes:
        features: The networks' inputs, shape (n_beats, n_inputs).
        labels: Class indices or `UNLABELLED`, shape (n_beats,).
        in_af: 1 for a beat in AF, 0 outside it, and NaN where that is unknown; shape (n_beats,).
        piece_ids: Each beat's piece, shape (n_beats,). Beats of different pieces are hidden from
            each other.
        record_ids: Each beat's record, in ascending order, shape (n_beats,).
        sampling_weights: The probability that a sequence is drawn around each beat, shape
            (n_beats,).
        class_weights: Each class's weight in the loss, shape (n_classes,).
    """

    features: Floats
    labels: Integers
    in_af: Floats
    piece_ids: Integers
    record_ids: Integers
    sampling_weights: Floats
    class_weights: Floats


def labelled_tracings(
    tracings: Sequence[Tracing], labels: Sequence[Integers]
) -> list[LabelledTracing]:
    """Pair the tracings with their labels, and leave out those without a labelled beat."""
    pairs = zip(tracings, labels, strict=True)
    return [
        (tracing, its_labels) for tracing, its_labels in pairs if (its_labels != UNLABELLED).any()
    ]


def real_records(
    labelled: Sequence[LabelledTracing], n_copies: int, rng: np.random.Generator
) -> list[TrainingRecord]:
    """Return each real record, followed by its augmented copies.

    Args:
        labelled: The training patients' records.
        n_copies: Copies of each record. Every second one is cut into short pieces.
        rng: The source of randomness.
    """
    records = []
    for tracing, labels in labelled:
        in_af = af_targets_from_labels(labels)
        features = cached_tracing_features(tracing)
        records.append(TrainingRecord(features, labels, in_af, piece_lengths=[len(labels)]))
        for number in range(n_copies):
            copy = augmented_copy(tracing, rng)
            pieces = random_pieces(copy, rng) if number % 2 == 1 else [copy]
            records.append(record_from_pieces(pieces, labels, in_af))
    return records


def spliced_records(
    labelled: Sequence[LabelledTracing], n_patients: int, rng: np.random.Generator
) -> list[TrainingRecord]:
    """Return synthetic patients, or none if no record has enough normal beats to be a donor.

    Args:
        labelled: The training patients' records, whose beats are spliced.
        n_patients: How many to make.
        rng: The source of randomness.
    """
    donors = extract_donors(labelled, rng)
    if not donors:
        return []

    records = []
    for number in range(n_patients):
        patient = splice_patient(donors, rng)
        in_pieces = number % SPLICED_IN_PIECES_EVERY == 0
        pieces = random_pieces(patient.tracing, rng) if in_pieces else [patient.tracing]
        records.append(record_from_pieces(pieces, patient.labels, patient.in_af))
    return records


def tree_training_set(
    real: Sequence[TrainingRecord],
    spliced: Sequence[TrainingRecord],
    *,
    columns: Integers,
    spliced_share: float,
    balance: float,
    rng: np.random.Generator,
) -> tuple[Floats, Integers, Floats]:
    """Subsample the N, S and V beats of each record, and weight them for the trees.

    Args:
        real: From `real_records`.
        spliced: From `spliced_records`.
        columns: The indices of the features that the trees read.
        spliced_share: The spliced records' share of the weight, before the classes are balanced.
        balance: From 0, which weights the classes as they occur, to 1, which weights them equally.
        rng: The source of randomness.

    Returns:
        The features, shape (n_examples, len(columns)), and the labels and the weights, each of
        shape (n_examples,).
    """
    sources = (
        (real, _TREE_BEATS_PER_REAL_RECORD, 1 - spliced_share),
        (spliced, _TREE_BEATS_PER_SPLICED_RECORD, spliced_share),
    )
    x_parts, y_parts, weight_parts = [], [], []
    for records, beats_per_class, share in sources:
        n_source_beats = sum(len(record.labels) for record in records)
        for record in records:
            tree_labels = np.where(record.labels < N_TREE_CLASSES, record.labels, UNLABELLED)
            beats, weights = thin(tree_labels, beats_per_class, rng)
            x_parts.append(record.features[beats][:, columns])
            y_parts.append(record.labels[beats])
            weight_parts.append(weights * share / n_source_beats)
    y = np.concatenate(y_parts)
    return np.concatenate(x_parts), y, balanced_weights(y, np.concatenate(weight_parts), balance)


def sequence_training_set(
    real: Sequence[TrainingRecord],
    spliced: Sequence[TrainingRecord],
    *,
    to_inputs: Callable[[Floats], Floats],
    n_classes: int,
    spliced_share: float,
    balance: float,
) -> SequenceTrainingSet:
    """Lay the records end to end, and weight their beats for the networks.

    Args:
        real: From `real_records`.
        spliced: From `spliced_records`.
        to_inputs: Turns a record's features into the networks' inputs.
        n_classes: How many classes the networks tell apart.
        spliced_share: The share of the sequences that are drawn from spliced records.
        balance: From 0, which weights the classes as they occur, to 1, which weights them equally.
    """
    records = [*real, *spliced]
    labels = np.concatenate([record.labels for record in records])
    record_lengths = [len(record.labels) for record in records]
    record_ids = np.repeat(np.arange(len(records)), record_lengths)
    piece_lengths = np.concatenate([record.piece_lengths for record in records])
    return SequenceTrainingSet(
        features=np.concatenate([to_inputs(record.features) for record in records]),
        labels=labels,
        in_af=np.concatenate([record.in_af for record in records]),
        piece_ids=np.repeat(np.arange(len(piece_lengths)), piece_lengths),
        record_ids=record_ids,
        sampling_weights=_sampling_weights(labels, record_ids, len(real), n_classes, spliced_share),
        class_weights=_class_weights(labels, n_classes, balance),
    )


def record_from_pieces(
    pieces: Iterable[Tracing], labels: Integers, in_af: Floats
) -> TrainingRecord:
    """Compute each piece's features as if it were a whole recording, and join them."""
    piece_features = [tracing_features(piece) for piece in pieces]
    piece_lengths = [len(features) for features in piece_features]
    return TrainingRecord(np.concatenate(piece_features), labels, in_af, piece_lengths)


def af_targets_from_labels(labels: Integers) -> Floats:
    """Return 0 for each beat where the S labels around it rule out AF, and NaN for any other."""
    window_sums = np.convolve(labels == ATRIAL, np.ones(_S_LABEL_WINDOW_BEATS))
    nearby_s_labels = window_sums[_S_LABEL_WINDOW_BEATS // 2 :][: len(labels)]
    return np.where(nearby_s_labels >= _S_LABELS_RULING_OUT_AF, 0, np.nan).astype(np.float32)


def _sampling_weights(
    labels: Integers, record_ids: Integers, n_real: int, n_classes: int, spliced_share: float
) -> Floats:
    """Return each beat's probability of being drawn. The first `n_real` records are real."""
    # For each beat, how many beats of its class its record has. Unlabelled beats count as N.
    group_ids = record_ids * n_classes + labels.clip(NORMAL)
    group_sizes = np.bincount(group_ids)[group_ids]
    extra_weights = _ECTOPIC_EXTRA_WEIGHT * np.minimum(1, _PLENTIFUL_BEATS / group_sizes) ** 0.5

    is_real = record_ids < n_real
    is_labelled = labels != UNLABELLED
    is_ectopic = labels > NORMAL
    weights = is_labelled + (is_ectopic & is_real) * extra_weights
    for in_source, share in ((is_real, 1 - spliced_share), (~is_real, spliced_share)):
        weights[in_source] *= share / (weights[in_source].sum() or 1)
    return np.asarray(weights / weights.sum())


def _class_weights(labels: Integers, n_classes: int, balance: float) -> Floats:
    """Weight each class by how much rarer it is than the commonest, to the power `balance`."""
    # Adding 1 gives a class without beats a finite weight.
    class_sizes = np.bincount(labels[labels != UNLABELLED], minlength=n_classes) + 1
    return np.asarray(np.minimum((class_sizes.max() / class_sizes) ** balance, _MAX_CLASS_WEIGHT))
