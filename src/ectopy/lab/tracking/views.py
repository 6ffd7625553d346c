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
SEARCHES_VIEW = "searches"
_TAG_PREFIX = "mlflow.sharedViewState."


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
    deciding, *others = (f"metrics.`validation_{name}`" for name in task.headline_metrics())
    return {
        # No test metric is shown, since people choose models from this table.
        CANDIDATES_VIEW: {
            "searchFilter": "tags.kind = 'candidate'",
            "orderByKey": deciding,
            "orderByAsc": False,
            "selectedColumns": ["attributes.`Dataset`", "attributes.`Models`", deciding, *others],
        },
        # The UI nests trials under their search only if the runs are in its default order.
        SEARCHES_VIEW: {
            "searchFilter": "tags.kind != 'candidate' AND tags.kind != 'measure'",
            "selectedColumns": [deciding, f"metrics.`best_{task.deciding_metric}`"],
        },
    }
