"""Log the trainings of the detector, the wave networks and the tracer, in one MLflow experiment.

As in `runs`, logging is idempotent, and a run that a user has deleted stays deleted. Nothing is
registered: these weights ship inside the package.
"""

from pathlib import Path

from mlflow.entities import Dataset, DatasetInput, Metric, Param, Run, ViewType

from ectopy.io.documents import json_text
from ectopy.lab.tracking import store
from ectopy.lab.tracking.entities import curve_points, user_tag
from ectopy.lab.weights.result import Result
from ectopy.lab.workspace.paths import Workspace

EXPERIMENT = "ectopy-weights"


class WeightsTracker:
    """Logs to the experiment `ectopy-weights`. It creates the store and experiment if need be."""

    def __init__(self, workspace: Workspace) -> None:
        self.client = store.connect(workspace, create=True)
        self.experiment_id = store.experiment_id(self.client, workspace, EXPERIMENT)
        self.runs_lock = store.runs_lock(self.client, workspace, EXPERIMENT)

    def find(self, result: Result) -> Run | None:
        """Return the training's run, if it has been logged to the end."""
        query = f"tags.training = '{result.identity}' AND attributes.status = 'FINISHED'"
        runs = self.client.search_runs([self.experiment_id], query, ViewType.ALL)
        return runs[0] if runs else None

    def log(self, folder: Path) -> str:
        """Log the training in this folder, unless MLflow has it already. Return its run's id."""
        result = Result.read(folder)
        with self.runs_lock:
            existing = self.find(result)
            if existing:
                return str(existing.info.run_id)
            # A process that was killed while it logged this training left an incomplete run.
            query = f"tags.training = '{result.identity}'"
            for incomplete in self.client.search_runs([self.experiment_id], query):
                self.client.delete_run(incomplete.info.run_id)

            run = self.client.create_run(
                self.experiment_id, result.started_ms, _tags(result), result.network
            )
            run_id = str(run.info.run_id)
            params = [Param(key, value) for key, value in result.settings.items()]
            self.client.log_batch(run_id, _metrics(result), params)
            self.client.log_inputs(run_id, [_dataset(result)])
            self.client.log_artifacts(run_id, str(folder))
            self.client.set_terminated(run_id, "FINISHED", result.ended_ms)
            return run_id


def _tags(result: Result) -> dict[str, str]:
    identity = {"kind": "weights", "network": result.network, "training": result.identity}
    return result.tags | identity | user_tag()


def _metrics(result: Result) -> list[Metric]:
    """Return each network's curves, as in `first_loss`, and the `validation_*` metrics."""
    series = {f"validation_{name}": [metric.value] for name, metric in result.validation.items()}
    series["training_seconds"] = [sum(sum(curves["seconds"]) for curves in result.curves.values())]
    for network, curves in result.curves.items():
        series |= {f"{network}_{name}": curve for name, curve in curves.items()}
    return curve_points(series, result.ended_ms)


def _dataset(result: Result) -> DatasetInput:
    source = json_text({"uri": f"build/{result.network}/records"})
    name = f"{result.network} records"
    return DatasetInput(Dataset(name, result.tags["data_hash"], "local", source))
