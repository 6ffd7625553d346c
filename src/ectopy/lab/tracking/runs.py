"""Logging searches and candidates to MLflow, under the same names for every method.

Everything here is made from the stages' output files, and skips what is already logged. That is
how a lost store is filled again without retraining.
"""

import getpass
import json
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import mlflow
import pandas as pd
from mlflow.entities import Metric, Param, Run, ViewType

from ectopy.io.atomic import write_text
from ectopy.io.documents import digest
from ectopy.io.result_tables import write_table
from ectopy.lab.measures.measure import Measurement
from ectopy.lab.pyfunc import packaging
from ectopy.lab.search.search import best_so_far, best_trial
from ectopy.lab.search.trial import Trial
from ectopy.lab.tasks.candidate import Candidate
from ectopy.lab.tasks.plots import score_figures
from ectopy.lab.tasks.scores import Scores, metrics_table
from ectopy.lab.tasks.task import Task
from ectopy.lab.tracking import store
from ectopy.lab.tracking.registry import TEST_METRICS_TAG, Registry, Version
from ectopy.lab.workspace.paths import Workspace


class Tracker:
    """A task's MLflow experiment and registered model."""

    def __init__(self, workspace: Workspace, task: Task) -> None:
        self.workspace, self.task = workspace, task
        self.client = store.connect(workspace, create=True)
        self.experiment_id = store.experiment_id(self.client, workspace, task)
        self.registry = Registry(self.client, type(task), workspace)
        #: Held from looking for a run until it is logged, so that no two processes both log it.
        self.runs_lock = store.lock(self.client, workspace, f"{task.registry_name()}-runs")

    def open_search(self, study: str, tags: dict[str, str]) -> str:
        """Return the id of the study's run. A resumed search finds the run that it began."""
        with self.runs_lock:
            if found := self._find(kind="search", study=study):
                return str(found.info.run_id)
            tags = tags | {"kind": "search", "study": study}
            return self._create(f"{tags['method']} search", tags, {})

    def log_trial(self, search_id: str, study: str, tags: dict[str, str], trial: Trial) -> None:
        identity = {"kind": "trial", "study": study, "trial": str(trial.number)}
        # With several workers, a study that is begun again may sample other settings.
        identity["settings_hash"] = digest(trial.settings)
        with self.runs_lock:
            if found := self._find(**identity):
                if found.info.status != "RUNNING" or found.info.lifecycle_stage == "deleted":
                    return
                self.client.delete_run(found.info.run_id)
            state = "pruned" if trial.pruned else "complete"
            tags = tags | identity | {"mlflow.parentRunId": search_id}
            tags |= {"origin": trial.origin, "state": state}
            name = f"{tags['method']} trial {trial.number}"
            run_id = self._create(name, tags, trial.settings, trial.started_ms)
            self._log_curves(run_id, {f"running_{self.task.deciding}": trial.after_step})
            # A pruned trial stopped part-way, so its figures would not compare.
            if not trial.pruned:
                self._log_values(run_id, "validation_", trial.metrics)
            self.client.set_terminated(
                run_id, "KILLED" if trial.pruned else "FINISHED", trial.ended_ms
            )

    def close_search(self, search_id: str, trials: list[Trial]) -> None:
        run = self.client.get_run(search_id)
        outcome = {"best_trial": str(best_trial(trials).number), "trials": str(len(trials))}
        closed = run.info.status == "FINISHED" and outcome.items() <= run.data.tags.items()
        if closed or run.info.lifecycle_stage == "deleted":
            return
        self._log_curves(search_id, {f"best_{self.task.deciding}": best_so_far(trials)})
        for key, value in outcome.items():
            self.client.set_tag(search_id, key, value)
        self.client.set_terminated(search_id)

    def log_candidate(self, candidate: Candidate) -> Version:
        """Log a trained model as a run, and return it as a version in the registry."""
        self.registry.check_admissible(candidate)
        with self.registry.lock:
            if version := self.registry.find_candidate(candidate):
                return version
            identity = {"kind": "candidate", "candidate": candidate.identity}
            unfinished = self._find(**identity)
            if unfinished and unfinished.info.status == "RUNNING":
                self.client.set_terminated(unfinished.info.run_id, "KILLED")
            method = candidate.tags["method"]
            run_id = self._create(method, candidate.tags | identity, candidate.settings)
            self._log_curves(run_id, candidate.curves)
            self._log_scores(run_id, method, "validation_", candidate.validation)
            model = packaging(candidate.model_folder)
            with store.as_default(self.client):
                with mlflow.start_run(run_id):
                    logged = mlflow.pyfunc.log_model(name=method, **model)
                return self.registry.register(candidate, run_id, logged.model_uri, logged.model_id)

    def log_test(self, version: Version, scores: dict[str, Scores]) -> None:
        """Add test figures to a candidate's run. They never go on its version."""
        run = self.client.get_run(version.run_id)
        for prefix, found in scores.items():
            logged = all(
                run.data.metrics.get(f"test_{prefix}{name}") == value
                for name, value in found.values().items()
            )
            if not logged and run.info.lifecycle_stage != "deleted":
                self._log_scores(version.run_id, version.method, f"test_{prefix}", found)
        shown = (*self.task.headline(), "accuracy", "records", "refused")
        card = {p + m: s.estimates[m] for p, s in scores.items() for m in shown if m in s.estimates}
        if (
            run.data.tags.get(TEST_METRICS_TAG) != json.dumps(card)
            and run.info.lifecycle_stage != "deleted"
        ):
            self.client.set_tag(version.run_id, TEST_METRICS_TAG, json.dumps(card))

    def log_measurement(
        self, name: str, found: Measurement, pictures: Sequence[Path], tags: dict[str, str]
    ) -> str:
        """Return the id of the run that holds it. It has no model, and so cannot be registered."""
        identity = {"kind": "measure", "measurement": digest([name, asdict(found)])}
        with self.runs_lock:
            if (run := self._find(**identity)) and run.info.status == "FINISHED":
                return str(run.info.run_id)
            tags = tags | identity | {"measure": name, "protocol": found.protocol}
            title = f"{name}: {found.method} {found.prefix.strip('_')}".strip()
            run_id = self._create(title, tags, found.settings)
            values = {metric: estimate.value for metric, estimate in found.estimates.items()}
            self._log_values(run_id, f"{found.split}_{found.prefix}", values)
            for picture in pictures:
                self.client.log_artifact(run_id, str(picture))
            self.client.set_terminated(run_id)
            return run_id

    def has_tested(self, version: Version) -> bool:
        run = self.client.get_run(version.run_id)
        return TEST_METRICS_TAG in run.data.tags or run.info.lifecycle_stage == "deleted"

    def _find(self, **tags: str) -> Run | None:
        """Return the newest run with these tags. One that a user deleted stays deleted."""
        query = " AND ".join(f"tags.`{key}` = '{value}'" for key, value in tags.items())
        runs = self.client.search_runs([self.experiment_id], query, ViewType.ALL)
        active = [run for run in runs if run.info.lifecycle_stage == "active"]
        return next(iter([*active, *runs]), None)

    def _create(
        self,
        name: str,
        tags: dict[str, str],
        settings: Mapping[str, object],
        started_ms: int | None = None,
    ) -> str:
        with suppress(OSError, KeyError):  # A container's user may have no name.
            tags = tags | {"mlflow.user": getpass.getuser()}
        run_id = str(self.client.create_run(self.experiment_id, started_ms, tags, name).info.run_id)
        params = {"task": tags["task"], "method": tags["method"], **settings}
        self.client.log_batch(run_id, params=[Param(k, str(value)) for k, value in params.items()])
        return run_id

    def _log_curves(self, run_id: str, curves: Mapping[str, list[float]]) -> None:
        now_ms = time.time_ns() // 10**6
        metrics = [
            Metric(name, value, now_ms, step)
            for name, curve in curves.items()
            for step, value in enumerate(curve)
        ]
        self.client.log_batch(run_id, metrics)

    def _log_values(self, run_id: str, prefix: str, values: dict[str, float]) -> None:
        self._log_curves(run_id, {prefix + name: [value] for name, value in values.items()})

    def _log_scores(self, run_id: str, method: str, prefix: str, scores: Scores) -> None:
        split = prefix.rstrip("_")
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            for kind, figure in score_figures(scores, self.task, method, split).items():
                figure.savefig(folder / f"{kind}.png")
            if scores.confusion:
                write_table(folder / "confusion.csv", scores.confusion_table().reset_index())
            if notes := scores.notes():
                write_text(folder / "notes.txt", "".join(f"{note}\n" for note in notes))
            write_table(folder / "records.csv", pd.DataFrame(scores.records))
            write_table(folder / "metrics.csv", metrics_table(scores.estimates))
            self.client.log_artifacts(run_id, scratch, split)
        self._log_values(run_id, prefix, scores.values())
