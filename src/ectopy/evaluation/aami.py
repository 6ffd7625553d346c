"""The metrics of the five AAMI beat classes: N, S, V, F and Q."""

import numpy as np

from ectopy.evaluation.metrics import class_metrics
from ectopy.recording import AAMI_CLASSES, Floats

_S = AAMI_CLASSES.index("S")
_V = AAMI_CLASSES.index("V")
_F = AAMI_CLASSES.index("F")
_Q = AAMI_CLASSES.index("Q")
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

    excused_classes = {_V: [_F, _Q], _S: [_Q]} if bxb else {_V: [_F, _Q]}
    for called, excused in excused_classes.items():
        lenient_confusion = confusion.copy()
        lenient_confusion[..., excused, called] = 0
        for name, value in class_metrics(lenient_confusion, AAMI_CLASSES).items():
            if name.endswith(f"_{AAMI_CLASSES[called]}"):
                metrics[name] = value

    return _with_f1_sv(metrics) | _detection_metrics(confusion)


def _detection_metrics(confusion: Floats) -> dict[str, Floats]:
    """Score the detector alone, by merging all the classes into one."""
    merged = np.zeros_like(confusion[..., :2, :2])
    merged[..., 0, 0] = confusion[..., :-1, :-1].sum(axis=(-2, -1))  # matched beats
    merged[..., 0, 1] = confusion[..., :-1, -1].sum(axis=-1)  # missed beats
    merged[..., 1, 0] = confusion[..., -1, :-1].sum(axis=-1)  # false detections
    metrics = class_metrics(merged, ["detection"])
    return {name: metrics[name] for name in _DETECTION_METRICS}


def _with_f1_sv(metrics: dict[str, Floats]) -> dict[str, Floats]:
    return {"f1_SV": (metrics["f1_S"] + metrics["f1_V"]) / 2, **metrics}
