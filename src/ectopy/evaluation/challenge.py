"""Metrics for records with any number of labels, and the PhysioNet/CinC Challenge 2021 score."""

from collections.abc import Sequence

import numpy as np

from ectopy.evaluation.metrics import ratio
from ectopy.evaluation.roc import auroc
from ectopy.recording import Flags, Floats

#: A label is scored only if at least this many records have it, and at least this many do not.
MIN_RECORDS_PER_LABEL = 5


def challenge_score(
    true_labels: Flags, predicted_labels: Flags, weights: Floats, sinus: int, counts: Floats
) -> Floats:
    """Compute the Challenge's score (Reyna et al. 2021), in which a near miss earns some credit.

    A record earns `weights[true, predicted]` for every pair of a true and a predicted label,
    divided by the number of labels that are true or predicted. The total is then rescaled: perfect
    predictions score 1, and always predicting sinus rhythm alone scores 0.

    Args:
        true_labels: Whether each record has each label, shape (n_records, n_labels).
        predicted_labels: The same, as predicted.
        weights: The Challenge's credit for each pair of labels, shape (n_labels, n_labels).
        sinus: The index of the label for normal sinus rhythm.
        counts: How many times each record is counted, shape (..., n_records).

    Returns:
        The score, shape (...).
    """

    def total_credit(predictions: Flags) -> Floats:
        # For each record r, the sum of weights[t, p] over its true labels t and predicted labels p.
        credit = np.einsum("rt,tp,rp->r", true_labels, weights, predictions)
        n_true_or_predicted = np.maximum((true_labels | predictions).sum(axis=1), 1)
        return np.asarray(counts @ (credit / n_true_or_predicted))

    is_sinus = np.arange(true_labels.shape[1]) == sinus
    baseline_credit = total_credit(np.broadcast_to(is_sinus, true_labels.shape))
    earned_credit = total_credit(predicted_labels)
    perfect_credit = total_credit(true_labels)
    return ratio(earned_credit - baseline_credit, perfect_credit - baseline_credit)


def has_enough_records(true_labels: Flags) -> Flags:
    """Find the labels that have enough positive and negative records to be scored.

    Args:
        true_labels: Whether each record has each label, shape (n_records, n_labels).

    Returns:
        A mask, shape (n_labels,).
    """
    n_positive = true_labels.sum(axis=0)
    n_negative = (~true_labels).sum(axis=0)
    return np.asarray(np.minimum(n_positive, n_negative) >= MIN_RECORDS_PER_LABEL)


def label_metrics(
    true_labels: Flags,
    probabilities: Floats,
    predicted_labels: Flags,
    labels: Sequence[str],
    counts: Floats,
) -> dict[str, Floats]:
    """Compute each label's AUROC and F1, and their macro averages.

    Args:
        true_labels: Whether each record has each label, shape (n_records, n_labels).
        probabilities: The predicted probability of each label, in the same shape.
        predicted_labels: Whether each label is predicted, in the same shape.
        labels: The labels' names, in the order of the columns.
        counts: How many times each record is counted, shape (..., n_records).

    Returns:
        The means `auroc` and `f1`, and then `auroc_NAME` and `f1_NAME` for each label. Each has the
        shape (...). Without any labels, the result is empty.
    """
    metrics = {}
    columns = zip(labels, true_labels.T, probabilities.T, predicted_labels.T, strict=True)
    for name, is_true, probability, is_predicted in columns:
        metrics[f"auroc_{name}"] = auroc(is_true, probability, counts)
        # F1 is twice the true positives, divided by the actual plus the predicted positives.
        twice_true_positives = 2 * counts @ (is_true & is_predicted)
        n_actual = counts @ is_true
        n_predicted = counts @ is_predicted
        metrics[f"f1_{name}"] = ratio(twice_true_positives, n_actual + n_predicted)
    if not labels:
        return metrics

    means = {}
    for metric in ("auroc", "f1"):
        means[metric] = np.mean([metrics[f"{metric}_{name}"] for name in labels], axis=0)
    return means | metrics
