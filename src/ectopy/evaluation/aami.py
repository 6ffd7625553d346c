"""The metrics of the five AAMI beat classes."""

from ectopy.evaluation.metrics import class_metrics
from ectopy.recording import AAMI_CLASSES, Floats

_V, _F, _Q = (AAMI_CLASSES.index(name) for name in "VFQ")


def aami_metrics(confusion: Floats) -> dict[str, Floats]:
    """Return the metrics by class and `f1_SV`, the mean of the S and V F1."""
    return _with_mean_f1(class_metrics(confusion, AAMI_CLASSES))


def ec57_metrics(confusion: Floats) -> dict[str, Floats]:
    """Score detected beats in the style of ANSI/AAMI EC57.

    The last row holds extra beats and the last column missed ones, and both count against their
    class. An F or Q beat called V is no false V, though it remains a missed F or Q.
    """
    excused = confusion.copy()
    excused[..., [_F, _Q], _V] = 0
    metrics = class_metrics(confusion, AAMI_CLASSES)
    metrics |= {k: v for k, v in class_metrics(excused, AAMI_CLASSES).items() if k.endswith("_V")}

    found = confusion[..., :2, :2] * 0
    found[..., 0, 0] = confusion[..., :-1, :-1].sum(axis=(-2, -1))
    found[..., 0, 1] = confusion[..., :-1, -1].sum(axis=-1)
    found[..., 1, 0] = confusion[..., -1, :-1].sum(axis=-1)
    detection = class_metrics(found, ["detection"])
    names = ("sensitivity_detection", "ppv_detection", "f1_detection")
    return _with_mean_f1(metrics) | {name: detection[name] for name in names}


def _with_mean_f1(metrics: dict[str, Floats]) -> dict[str, Floats]:
    return {"f1_SV": (metrics["f1_S"] + metrics["f1_V"]) / 2, **metrics}
