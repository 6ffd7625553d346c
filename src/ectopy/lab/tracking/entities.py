"""Small functions on MLflow's runs, tags and metrics, which all kinds of run share."""

import getpass
from collections.abc import Mapping, Sequence

from mlflow.entities import Metric, Run


def user_tag() -> dict[str, str]:
    """Return the tag that names who made a run, or no tag if the user has no name."""
    try:
        return {"mlflow.user": getpass.getuser()}
    except (OSError, KeyError):  # As in a container.
        return {}


def curve_points(curves: Mapping[str, Sequence[float]], timestamp_ms: int) -> list[Metric]:
    """Turn each named curve, such as the loss in each epoch, into a `Metric` for each step."""
    return [
        Metric(name, value, timestamp_ms, step)
        for name, curve in curves.items()
        for step, value in enumerate(curve)
    ]


def is_deleted(run: Run) -> bool:
    """Return whether a run has been deleted. MLflow keeps such a run, and only hides it."""
    return bool(run.info.lifecycle_stage == "deleted")
