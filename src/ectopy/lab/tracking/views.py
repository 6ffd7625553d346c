"""The saved views of a task's runs in MLflow's UI.

A link can filter and sort the runs, but only a saved view can choose their columns. The UI keeps
each view in a tag of the experiment.
"""

import json
from typing import Any

from mlflow import MlflowClient

from ectopy.lab.search.trial import now_ms
from ectopy.lab.tasks.task import Task

CANDIDATES_VIEW = "candidates"
_SEARCHES_VIEW = "searches"
_TAG_PREFIX = "mlflow.sharedViewState."
#: The UI's ids of the columns at the left: the tick box, the run's name and its start.
_PINNED_COLUMNS = ("0", "attributes.`Run Name`", "runDateAndNestInfo")
#: A column is as wide as its heading: this for each character, and a margin for the sort arrow.
_CHARACTER_PX = 6
_HEADING_MARGIN_PX = 45


def save_views(client: MlflowClient, experiment_id: str, task: type[Task]) -> None:
    """Save each view that the experiment lacks. One that a user has changed stays as it is."""
    tags = client.get_experiment(experiment_id).tags
    for key, state in _view_states(task).items():
        if _TAG_PREFIX + key not in tags:
            view = {"name": key.capitalize(), "createdAt": now_ms(), "state": json.dumps(state)}
            client.set_experiment_tag(experiment_id, _TAG_PREFIX + key, json.dumps(view))


def view_link(address: str, experiment_id: str, view: str) -> str:
    """Return the link to a saved view, in the UI at `address`."""
    # Without `workflowType`, the UI opens in its GenAI mode, which shows no runs.
    query = f"workflowType=machine_learning&viewStateShareKey={view}"
    return f"{address}/#/experiments/{experiment_id}/runs?{query}"


def _view_states(task: type[Task]) -> dict[str, dict[str, Any]]:
    # No test metric is shown, since people choose models from these tables.
    metrics = [f"validation_{name}" for name in task.headline_metrics()]
    return {
        CANDIDATES_VIEW: {
            "searchFilter": "tags.kind = 'candidate'",
            "orderByKey": _metric_column(metrics[0]),
            "orderByAsc": False,
            **_columns(metrics, ["Dataset", "Models"]),
        },
        # The UI nests trials under their search only if the runs are in its default order.
        _SEARCHES_VIEW: {
            "searchFilter": "tags.kind != 'candidate' AND tags.kind != 'measure'",
            **_columns([f"best_{task.deciding_metric}", metrics[0]], ["Dataset"]),
        },
    }


def _columns(metrics: list[str], attributes: list[str]) -> dict[str, Any]:
    """Show the metrics first. The UI would put them last, out of sight on a laptop's screen."""
    widths_px = {
        _metric_column(name): _HEADING_MARGIN_PX + _CHARACTER_PX * len(name) for name in metrics
    }
    attribute_columns = [f"attributes.`{name}`" for name in attributes]
    return {
        "selectedColumns": [*widths_px, *attribute_columns],
        "columnOrder": [*_PINNED_COLUMNS, *widths_px, "duration", *attribute_columns],
        "columnWidths": widths_px,
    }


def _metric_column(name: str) -> str:
    return f"metrics.`{name}`"
