"""Log a task's work to MLflow, under the same names for every method.

Each task has one MLflow experiment. The tag `kind` tells its four kinds of run apart:

- `search`: an Optuna study, with the best score so far after each trial, and plots of its trials.
- `trial`: one trial, nested under its search.
- `candidate`: a trained model, with its validation metrics and, later, its test metrics.
- `measure`: one result of a measure or a replication.

Logging is idempotent: each method looks for its run by tags, and skips what is already logged.
Everything that is logged is also in the stages' output files, so a lost store can be filled again
without retraining. A run that a user has deleted in MLflow stays deleted.
"""

import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

import mlflow
from mlflow.entities import DatasetInput, Param, Run, ViewType

from ectopy.io.documents import digest
from ectopy.lab.measures.measure import Measurement
from ectopy.lab.pyfunc import packaging
from ectopy.lab.search.trial import Trial, best_so_far, best_trial, now_ms
from ectopy.lab.tasks.candidate import Candidate
from ectopy.lab.tasks.scores import Scores
from ectopy.lab.tasks.task import Task
from ectopy.lab.tracking import artifacts, store
from ectopy.lab.tracking.cards import update_card
from ectopy.lab.tracking.datasets import read_datasets
from ectopy.lab.tracking.entities import curve_points, is_deleted, user_tag
from ectopy.lab.tracking.registry import MEASURED_METRICS_TAGS, TEST_METRICS_TAG, Registry, Version
from ectopy.lab.workspace.paths import Workspace

#: The test metrics that a model's reports show, besides those that the task names.
_OTHER_REPORTED_METRICS = ("accuracy", "records", "refused")


class Tracker:
    """Logs to a task's MLflow experiment. It creates the store and the experiment if need be.

    Attributes:
        registry: The task's registered model.
        runs_lock: Held from looking for a run until it is logged, so that no two processes both
            log it. It is re-entrant.
    """

    def __init__(self, workspace: Workspace, task: Task) -> None:
        self.workspace = workspace
        self.task = task
        self.client = store.connect(workspace, create=True)
        self.experiment_id = store.experiment_id(self.client, workspace, task.registry_name())
        self.registry = Registry(self.client, type(task), workspace)
        self.runs_lock = store.runs_lock(self.client, workspace, task.registry_name())

    # Searches

    def open_search(
        self, study_name: str, tags: dict[str, str], started_ms: int | None = None
    ) -> str:
        """Return the id of a study's run. A resumed search gets the run that it began.

        Args:
            study_name: The name of the Optuna study.
            tags: From `provenance`.
            started_ms: When the search started, in Unix time, if that was not just now.
        """
        identity = {"kind": "search", "study": study_name}
        with self.runs_lock:
            existing = self._find_run(identity)
            if existing:
                return str(existing.info.run_id)
            run_id = self._create_run(f"{tags['method']} search", tags | identity, {}, started_ms)
            self._log_dataset(run_id, "development")
            return run_id

    def log_trial(
        self, search_run_id: str, study_name: str, tags: dict[str, str], trial: Trial
    ) -> None:
        """Log a finished trial, as a run nested under its search's.

        Args:
            search_run_id: From `open_search`.
            study_name: The name of the Optuna study.
            tags: From `provenance`.
            trial: The trial, complete or pruned.
        """
        identity = {
            "kind": "trial",
            "study": study_name,
            "trial": str(trial.number),
            # With several workers, a study that is begun again may sample other settings for the
            # same trial number.
            "settings_hash": digest(trial.settings),
        }
        details = {
            "mlflow.parentRunId": search_run_id,
            "origin": trial.origin,
            "state": trial.state,
        }
        with self.runs_lock:
            existing = self._find_run(identity)
            if existing:
                if existing.info.status != "RUNNING" or is_deleted(existing):
                    return
                # A process was killed while it logged this trial, so the run is incomplete.
                self.client.delete_run(existing.info.run_id)

            run_id = self._create_run(
                f"{tags['method']} trial {trial.number}",
                tags | identity | details,
                trial.settings,
                trial.started_ms,
            )
            self._log_dataset(run_id, "development")
            self._log_curves(run_id, {f"running_{self.task.deciding_metric}": trial.after_step})
            # A pruned trial stopped part-way, so its metrics would not compare with the others'.
            if not trial.pruned:
                self._log_metrics(run_id, "validation_", trial.metrics)
            status = "KILLED" if trial.pruned else "FINISHED"
            self.client.set_terminated(run_id, status, trial.ended_ms)

    def close_search(self, search_run_id: str, trials: list[Trial]) -> None:
        """Log a search's progress, its plots and its best trial, and mark its run as finished."""
        run = self.client.get_run(search_run_id)
        outcome = {"best_trial": str(best_trial(trials).number), "trials": str(len(trials))}
        has_outcome = all(run.data.tags.get(key) == value for key, value in outcome.items())
        is_closed = run.info.status == "FINISHED" and has_outcome
        if is_deleted(run) or (is_closed and self.client.list_artifacts(search_run_id)):
            return
        with self._artifact_folder(search_run_id) as folder:
            artifacts.write_search(folder, trials, self.task, run.data.tags["method"])
        if is_closed:
            return
        self._log_curves(search_run_id, {f"best_{self.task.deciding_metric}": best_so_far(trials)})
        for key, value in outcome.items():
            self.client.set_tag(search_run_id, key, value)
        # Trials that a stored study supplied may be older than the run.
        ended_ms = max(run.info.start_time, *(trial.ended_ms for trial in trials))
        self.client.set_terminated(search_run_id, end_time=ended_ms)

    # Candidates

    def log_candidate(self, candidate: Candidate) -> Version:
        """Log a trained model as a run, and register it.

        Returns:
            Its version. If it is registered already and its files are intact, nothing is logged.

        Raises:
            EctopyError: If it does not belong in this task's registry.
        """
        self.registry.check_admissible(candidate)
        with self.registry.lock:
            version = self.registry.find_candidate(candidate)
            if version:
                # It may have been registered without its scores on resampled patients.
                return self.registry.add_resamples(version, candidate.validation.resamples)

            identity = {"kind": "candidate", "candidate": candidate.identity}
            for earlier in self._find_runs(identity):
                # A process was killed while it logged this candidate.
                if earlier.info.status == "RUNNING" and not is_deleted(earlier):
                    self.client.set_terminated(earlier.info.run_id, "KILLED")

            method = candidate.tags["method"]
            tags = candidate.tags | identity
            run_id = self._create_run(method, tags, candidate.settings, candidate.started_ms)
            self._log_dataset(run_id, "development")
            self._log_curves(run_id, candidate.curves)
            self._log_scores(run_id, method, "validation_", candidate.validation)
            if candidate.feature_importances:
                with self._artifact_folder(run_id) as folder:
                    importances = candidate.feature_importances
                    artifacts.write_importances(folder, importances, self.task, method)

            log_model_arguments = packaging(candidate.model_folder)
            with store.as_default(self.client):
                with mlflow.start_run(run_id):
                    logged = mlflow.pyfunc.log_model(name=method, **log_model_arguments)
                # Leaving that block ended the run at the present time.
                self.client.set_terminated(run_id, end_time=candidate.ended_ms)
                version = self.registry.register(
                    candidate, run_id, logged.model_uri, logged.model_id
                )
            update_card(self.registry, version)
            return self.registry.add_resamples(version, candidate.validation.resamples)

    def log_comparison(self, run_id: str, metrics: dict[str, float], plot: Path | None) -> None:
        """Add a candidate's paired comparison with the present champion to its run."""
        run = self.client.get_run(run_id)
        if is_deleted(run) or _has_metrics(run, "validation_", metrics):
            return
        if plot:
            self.client.log_artifact(run_id, str(plot), "validation")
        self._log_metrics(run_id, "validation_", metrics)

    def log_test(self, version: Version, test_scores: dict[str, Scores]) -> None:
        """Add test scores to a version's run and card. Promotion reads neither.

        Args:
            version: The model that was tested.
            test_scores: Its scores under each of the task's test conditions, by the prefix of that
                condition's metrics, such as "" or `raw_`.
        """
        run = self.client.get_run(version.run_id)
        if is_deleted(run):
            return
        for condition, scores in test_scores.items():
            prefix = f"test_{condition}"
            if not _has_metrics(run, prefix, scores.values()):
                self._log_scores(version.run_id, version.method, prefix, scores)

        summary = self._summarise_test(test_scores)
        if run.data.tags.get(TEST_METRICS_TAG) != summary:
            self._log_dataset(version.run_id, "test")
            self.client.set_tag(version.run_id, TEST_METRICS_TAG, summary)
        update_card(self.registry, version)

    def needs_test(self, version: Version) -> bool:
        """Return whether a version's run lacks test scores, and has not been deleted."""
        run = self.client.get_run(version.run_id)
        return TEST_METRICS_TAG not in run.data.tags and not is_deleted(run)

    def _summarise_test(self, test_scores: dict[str, Scores]) -> str:
        """Return the JSON for `TEST_METRICS_TAG`: each reported metric, with its interval."""
        metrics = (*self.task.headline_metrics(), *self.task.card_metrics, *_OTHER_REPORTED_METRICS)
        summary = {}
        for condition, scores in test_scores.items():
            for metric in metrics:
                if metric in scores.estimates:
                    summary[condition + metric] = scores.estimates[metric]
        return json.dumps(summary)

    # Measures

    def log_measurement(
        self, name: str, measurement: Measurement, plots: Sequence[Path], tags: dict[str, str]
    ) -> str:
        """Log one result of a measure as a run. It has no model, and so cannot be registered.

        Args:
            name: The measure's key in `params.yaml`.
            measurement: The result.
            plots: Image files to attach to the run.
            tags: From `provenance`.

        Returns:
            The run's id.
        """
        identity = {"kind": "measure", "measurement": digest([name, asdict(measurement)])}
        details = {"measure": name, "protocol": measurement.protocol}
        with self.runs_lock:
            existing = self._find_run(identity)
            if existing and existing.info.status == "FINISHED":
                return str(existing.info.run_id)

            run_name = f"{name}: {measurement.method} {measurement.prefix.strip('_')}".strip()
            run_id = self._create_run(run_name, tags | identity | details, measurement.settings)
            metrics = {metric: estimate.value for metric, estimate in measurement.estimates.items()}
            self._log_metrics(run_id, f"{measurement.split}_{measurement.prefix}", metrics)
            for plot in plots:
                self.client.log_artifact(run_id, str(plot))
            self.client.set_terminated(run_id)
            return run_id

    def note_for_card(self, run_id: str, measurement: Measurement) -> None:
        """Copy what a model's card shows of a measurement to its run, for `update_card`."""
        named = {measurement.prefix + name: value for name, value in measurement.estimates.items()}
        shown = {name: named[name] for name in self.task.card_metrics if name in named}
        run = self.client.get_run(run_id)
        tag = MEASURED_METRICS_TAGS[measurement.split]
        if shown and not is_deleted(run) and run.data.tags.get(tag) != json.dumps(shown):
            self.client.set_tag(run_id, tag, json.dumps(shown))

    # What all kinds of run share

    def _find_run(self, tags: dict[str, str]) -> Run | None:
        """Return the newest active run with these tags, or else the newest deleted one.

        Deleted runs count, so that a run that a user deleted is not logged again.
        """
        newest_first = self._find_runs(tags)
        for run in newest_first:
            if not is_deleted(run):
                return run
        return newest_first[0] if newest_first else None

    def _find_runs(self, tags: dict[str, str]) -> list[Run]:
        """Return the runs with these tags, deleted or not, newest first."""
        query = " AND ".join(f"tags.`{key}` = '{value}'" for key, value in tags.items())
        return list(self.client.search_runs([self.experiment_id], query, ViewType.ALL))

    def _create_run(
        self,
        name: str,
        tags: dict[str, str],
        settings: Mapping[str, object],
        started_ms: int | None = None,
    ) -> str:
        """Start a run, with the task, the method and its settings as params. Return its id."""
        run = self.client.create_run(self.experiment_id, started_ms, tags | user_tag(), name)
        run_id = str(run.info.run_id)
        values = {"task": tags["task"], "method": tags["method"], **settings}
        params = [Param(key, str(value)) for key, value in values.items()]
        self.client.log_batch(run_id, params=params)
        return run_id

    @cached_property
    def _datasets(self) -> dict[str, DatasetInput]:
        return read_datasets(self.workspace, self.task.name)

    def _log_dataset(self, run_id: str, split: str) -> None:
        """Note that a run used the task's "development" or "test" records."""
        if split in self._datasets:
            self.client.log_inputs(run_id, [self._datasets[split]])

    @contextmanager
    def _artifact_folder(self, run_id: str, path: str | None = None) -> Iterator[Path]:
        """Yield an empty folder. What is written there joins the run's artifacts, under `path`."""
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder)
            self.client.log_artifacts(run_id, folder, path)

    def _log_curves(self, run_id: str, curves: Mapping[str, list[float]]) -> None:
        """Log metrics that have a value for each step, such as the loss in each epoch."""
        self.client.log_batch(run_id, curve_points(curves, now_ms()))

    def _log_metrics(self, run_id: str, prefix: str, metrics: dict[str, float]) -> None:
        """Log metrics that have one value each, with `prefix` before their names."""
        self._log_curves(run_id, {prefix + name: [value] for name, value in metrics.items()})

    def _log_scores(self, run_id: str, method: str, prefix: str, scores: Scores) -> None:
        """Log a split's plots, tables and metrics. `prefix` is such as `test_` or `test_raw_`."""
        split = prefix.rstrip("_")
        with self._artifact_folder(run_id, split) as folder:
            artifacts.write_scores(folder, scores, self.task, method, split)
        # The metrics go last, since `log_test` takes them as the sign that all of this is done.
        self._log_metrics(run_id, prefix, scores.values())


def _has_metrics(run: Run, prefix: str, metrics: dict[str, float]) -> bool:
    return all(run.data.metrics.get(prefix + name) == value for name, value in metrics.items())
