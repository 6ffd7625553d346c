"""Opening MLflow's store: the workspace's `mlflow.db`, or whatever MLFLOW_TRACKING_URI names."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http import HTTPStatus
from pathlib import Path

import mlflow
from filelock import BaseFileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

from ectopy.errors import EctopyError
from ectopy.io.atomic import replacing
from ectopy.lab.tasks.task import Task
from ectopy.lab.tracking.lock import TicketLock
from ectopy.lab.workspace.paths import DATABASE, Workspace
from ectopy.lab.workspace.servers import TRACKING_VARIABLE, tracking_uri

_ARTIFACTS = "mlruns"
#: Every column in which MLflow keeps the absolute path of an artifact.
_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
    ("model_versions", "source"),
)


def connect(workspace: Workspace | None, *, create: bool = False) -> MlflowClient:
    """Return a client for the store, with its paths mended if the workspace has moved."""
    if uri := tracking_uri():
        return _connect_external(uri)
    workspace = workspace or Workspace.find()
    database = workspace.home / DATABASE
    with workspace.lock("store"):
        if not database.exists() or database.stat().st_size == 0:
            if not create:
                raise EctopyError(
                    f"{workspace.root} has no runs or models in {DATABASE}. "
                    "Run `ectopy run` or `dvc repro` there to train them."
                )
            _create(database)
        _relocate(database)
    return MlflowClient(f"sqlite:///{database}", f"sqlite:///{database}")


def lock(client: MlflowClient, workspace: Workspace | None, name: str) -> TicketLock | BaseFileLock:
    """Return a re-entrant lock against every other process that can reach the store."""
    if tracking_uri():
        return TicketLock(client, name)
    return (workspace or Workspace.find()).lock(name)


@contextmanager
def as_default(client: MlflowClient) -> Iterator[None]:
    """Point MLflow's module-level functions, which take no client, at this client's store."""
    # MLflow has a setting of its own, which outranks the variable and overwrites it. Each is put
    # back apart, or a later change of the variable would be undone.
    variable = os.environ.pop(TRACKING_VARIABLE, None)
    setting = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    os.environ[TRACKING_VARIABLE] = client.tracking_uri
    mlflow.set_tracking_uri(client.tracking_uri)
    try:
        yield
    finally:
        mlflow.set_tracking_uri(setting)  # type: ignore[arg-type]
        os.environ.pop(TRACKING_VARIABLE, None)
        if variable is not None:
            os.environ[TRACKING_VARIABLE] = variable


def experiment_id(client: MlflowClient, workspace: Workspace, task: Task) -> str:
    """Return the task's MLflow experiment, made or restored if need be."""
    name = task.registry_name()
    if (
        experiment := client.get_experiment_by_name(name)
    ) and experiment.lifecycle_stage == "active":
        return str(experiment.experiment_id)
    with lock(client, workspace, f"{name}-runs"):
        if experiment := client.get_experiment_by_name(name):
            if experiment.lifecycle_stage == "deleted":
                client.restore_experiment(experiment.experiment_id)
            return str(experiment.experiment_id)
        location = None if tracking_uri() else (workspace.home / _ARTIFACTS / name).as_uri()
        # MLflow's name for an experiment that trains models, as opposed to a GenAI one.
        tags = {"mlflow.experimentKind": "custom_model_development"}
        return client.create_experiment(name, location, tags)


def _connect_external(uri: str) -> MlflowClient:
    try:
        client = MlflowClient(uri, uri)
        client.search_experiments(max_results=1)
    except Exception as error:  # Each kind of store fails in its own way.
        # Its text is left out because it repeats the address, which may hold a password.
        status = error.get_http_status_code() if isinstance(error, MlflowException) else None
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise EctopyError(
                f"the server that {TRACKING_VARIABLE} names refuses you (HTTP {status}). Check "
                "your user name and password, and the server's --allowed-hosts."
            ) from error
        raise EctopyError(
            f"the store that {TRACKING_VARIABLE} names cannot be opened ({type(error).__name__}). "
            "Name a running MLflow server or a database, or unset it to use the workspace's "
            f"{DATABASE}."
        ) from error
    return client


def _create(database: Path) -> None:
    """Build the tables aside, since a half-migrated database can never be opened again."""
    with replacing(database) as scratch:
        store = SqlAlchemyStore(f"sqlite:///{scratch}", (database.parent / _ARTIFACTS).as_uri())
        store.engine.dispose()


def _relocate(database: Path) -> None:
    here = (database.parent / _ARTIFACTS).as_uri() + "/"
    try:
        with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
            ours = "SELECT artifact_location FROM experiments WHERE name LIKE 'ectopy-%'"
            roots = {row[0].rpartition("/")[0] + "/" for row in connection.execute(ours)}
            for old in roots - {here}:
                if old.startswith("file:") and old.endswith(f"/{_ARTIFACTS}/"):
                    for table, column in _PATH_COLUMNS:
                        connection.execute(
                            f"UPDATE {table} SET {column} = :new || substr({column}, :length + 1) "
                            f"WHERE substr({column}, 1, :length) = :old",
                            {"new": here, "old": old, "length": len(old)},
                        )
    except sqlite3.DatabaseError as error:
        raise EctopyError(
            f"{database} cannot be read ({error}). If it is damaged, move it away and run "
            "`dvc repro`, which logs and registers the current models again."
        ) from error
