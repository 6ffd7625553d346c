"""The metrics of the five AAMI beat classes: N, S, V, F and Q."""

import numpy as np

from ectopy.evaluation.metrics import class_metrics
from ectopy.recording import AAMI_CLASSES, Floats

#: By predicted class, the true classes that are no false positives. Only `bxb` has the rule for S.
_EXCUSED_CLASSES = {"V": ("F", "Q"), "S": ("Q",)}
#: Detection has no true negatives, so it has no specificity and no NPV.
_DETECTION_METRICS = ("sensitivity_detection", "ppv_detection", "f1_detection")


def aami_metrics(confusion: Floats) -> dict[str, Floats]:
    """Score beats that were classified at their reference positions.

    Args:
        confusion: Shape (..., 5, 5), in the order of `AAMI_CLASSES`.

    Returns:
        `f1_SV`, which is the mean of the S and V F1, and then the `class_metrics`. Each has the
        shape (...).
    """
    return _with_f1_sv(class_metrics(confusion, AAMI_CLASSES))


def ec57_metrics(confusion: Floats, *, bxb: bool = False) -> dict[str, Floats]:
    """Score beats that were detected and then classified, in the style of ANSI/AAMI EC57.

    False and missed detections both count against their class. An F or Q beat that is called V is
    not a false V, though it remains a missed F or Q.

    Args:
        confusion: Shape (..., 6, 6), as `matching.matched_confusion` gives it. The last row holds
            the false detections, and the last column the missed beats.
        bxb: Whether a Q beat that is called S is no false S either, as in WFDB's `bxb`.

    Returns:
        The same metrics as `aami_metrics`, and the detector's `sensitivity_detection`,
        `ppv_detection` and `f1_detection`. Each has the shape (...).
    """
    metrics = class_metrics(confusion, AAMI_CLASSES)

    # An excused beat still counts as missed in its true class, so only these metrics change.
    for called in ("S", "V") if bxb else ("V",):
        for name, value in class_metrics(without_excused(confusion, called), AAMI_CLASSES).items():
            if name.endswith(f"_{called}"):
                metrics[name] = value

    detection = class_metrics(detection_confusion(confusion), ["detection"])
    return _with_f1_sv(metrics) | {name: detection[name] for name in _DETECTION_METRICS}


def without_excused(confusion: Floats, called: str) -> Floats:
    """Return a copy of a confusion matrix, without the errors that are not held against a class.

    Args:
        confusion: Shape (..., 6, 6), as for `ec57_metrics`.
        called: The class, "S" or "V".
    """
    excused_rows = [AAMI_CLASSES.index(name) for name in _EXCUSED_CLASSES[called]]
    lenient_confusion = confusion.copy()
    lenient_confusion[..., excused_rows, AAMI_CLASSES.index(called)] = 0
    return lenient_confusion


def detection_confusion(confusion: Floats) -> Floats:
    """Merge all the classes into one, to score the detector alone: (..., 6, 6) to (..., 2, 2)."""
    merged = np.zeros_like(confusion[..., :2, :2])
    merged[..., 0, 0] = confusion[..., :-1, :-1].sum(axis=(-2, -1))  # matched beats
    merged[..., 0, 1] = confusion[..., :-1, -1].sum(axis=-1)  # missed beats
    merged[..., 1, 0] = confusion[..., -1, :-1].sum(axis=-1)  # false detections
    return merged


def _with_f1_sv(metrics: dict[str, Floats]) -> dict[str, Floats]:
    return {"f1_SV": (metrics["f1_S"] + metrics["f1_V"]) / 2, **metrics}
