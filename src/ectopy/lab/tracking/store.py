"""Open MLflow's store, where the runs and the registered models are kept.

There are two kinds of store:

- A local store is the workspace's SQLite file `mlflow.db`, with its artifacts in `mlruns/`.
- A shared store is the server or database that MLFLOW_TRACKING_URI names. If that variable is set,
  it is used in place of the local store.
"""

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
from ectopy.io.atomic import atomic_write
from ectopy.io.workspaces import TRACKING_VARIABLE
from ectopy.lab.tracking.lock import TicketLock
from ectopy.lab.tracking.schema import upgrade_if_old
from ectopy.lab.workspace.paths import DATABASE, Workspace
from ectopy.lab.workspace.servers import tracking_uri
from ectopy.processes import temporary_environment

_ARTIFACTS_FOLDER = "mlruns"
#: Every (table, column) in which MLflow keeps the absolute path of an artifact.
_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
    ("model_versions", "source"),
)
#: How long SQLite waits for another process to finish writing.
_SQLITE_TIMEOUT_S = 30


def connect(workspace: Workspace | None, *, create: bool = False) -> MlflowClient:
    """Return a client for the store. A local one is first updated, if it has moved or is old.

    Args:
        workspace: Whose local store to open. With None, it is the workspace around the current
            folder. A shared store needs no workspace.
        create: Create the local store if there is none yet.

    Raises:
        EctopyError: If the store is missing, damaged or unreachable.
    """
    shared_uri = tracking_uri()
    if shared_uri:
        return _connect_to_shared_store(shared_uri)

    workspace = workspace or Workspace.find()
    database = workspace.home / DATABASE
    with workspace.lock("store"):
        # The `report` stage leaves an empty file when the runs went to another store.
        if not database.exists() or database.stat().st_size == 0:
            if not create:
                raise EctopyError(
                    f"{workspace.root} has no runs or models in {DATABASE}. "
                    "Run `ectopy run` or `dvc repro` there to train them."
                )
            _create_database(database)
        _bring_up_to_date(database)
    local_uri = f"sqlite:///{database}"
    return MlflowClient(tracking_uri=local_uri, registry_uri=local_uri)


def lock(client: MlflowClient, workspace: Workspace | None, name: str) -> TicketLock | BaseFileLock:
    """Return the re-entrant lock `name`, against every other process that can reach the store.

    A local store is locked with a file in the workspace, and a shared one through the store itself.
    """
    if tracking_uri():
        return TicketLock(client, name)
    return (workspace or Workspace.find()).lock(name)


def runs_lock(
    client: MlflowClient, workspace: Workspace, experiment_name: str
) -> TicketLock | BaseFileLock:
    """Return the lock to hold while creating an experiment, or adding a run to it."""
    return lock(client, workspace, f"{experiment_name}-runs")


@contextmanager
def as_default(client: MlflowClient) -> Iterator[None]:
    """Point MLflow's module-level functions, which take no client, at this client's store."""
    # MLflow takes its default store from an environment variable and from a global setting. The
    # setting outranks the variable, and `set_tracking_uri` overwrites both. So each is saved and
    # restored separately. Otherwise, a later change of the variable would have no effect.
    with temporary_environment({TRACKING_VARIABLE: None}):
        saved_setting = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
        os.environ[TRACKING_VARIABLE] = client.tracking_uri
        mlflow.set_tracking_uri(client.tracking_uri)
        try:
            yield
        finally:
            mlflow.set_tracking_uri(saved_setting)  # type: ignore[arg-type]


def experiment_id(client: MlflowClient, workspace: Workspace, name: str) -> str:
    """Return the id of the experiment of this name, after creating or restoring it if need be."""
    experiment = client.get_experiment_by_name(name)
    if experiment and experiment.lifecycle_stage == "active":
        return str(experiment.experiment_id)

    with runs_lock(client, workspace, name):
        # Look again: another process may have created it while this one waited for the lock.
        experiment = client.get_experiment_by_name(name)
        if experiment:
            if experiment.lifecycle_stage == "deleted":
                client.restore_experiment(experiment.experiment_id)
            return str(experiment.experiment_id)

        # A shared store chooses where its artifacts go.
        location = None if tracking_uri() else (workspace.home / _ARTIFACTS_FOLDER / name).as_uri()
        # MLflow's name for an experiment that trains models, as opposed to a GenAI one.
        tags = {"mlflow.experimentKind": "custom_model_development"}
        return client.create_experiment(name, location, tags)


def _connect_to_shared_store(uri: str) -> MlflowClient:
    try:
        client = MlflowClient(tracking_uri=uri, registry_uri=uri)
        # One cheap request, so that a bad address or password fails here.
        client.search_experiments(max_results=1)
    except Exception as error:  # Each kind of store fails in its own way.
        # The error's text is left out because it repeats the address, which may hold a password.
        status = error.get_http_status_code() if isinstance(error, MlflowException) else None
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise EctopyError(
                f"the server that {TRACKING_VARIABLE} names refuses you (HTTP {status}). Check "
                "your user name and password, and the server's --allowed-hosts."
            ) from error
        if "out-of-date database schema" in str(error):
            raise EctopyError(
                f"the database that {TRACKING_VARIABLE} names is for another version of MLflow "
                f"than {mlflow.__version__}. If it is older, back it up and run `mlflow db "
                "upgrade` with its address. If it is newer, run `pip install --upgrade mlflow`."
            ) from error
        raise EctopyError(
            f"the store that {TRACKING_VARIABLE} names cannot be opened ({type(error).__name__}). "
            "Name a running MLflow server or a database, or unset it to use the workspace's "
            f"{DATABASE}."
        ) from error
    return client


def _create_database(database: Path) -> None:
    """Create MLflow's tables in a temporary file, and then move it into place.

    A database whose creation was interrupted half-way can never be opened again.
    """
    artifacts_uri = (database.parent / _ARTIFACTS_FOLDER).as_uri()
    with atomic_write(database) as temporary_file:
        store = SqlAlchemyStore(f"sqlite:///{temporary_file}", artifacts_uri)
        store.engine.dispose()


def _bring_up_to_date(database: Path) -> None:
    """Fit the database to the installed MLflow, and to the folder that it is in."""
    try:
        with closing(sqlite3.connect(database, timeout=_SQLITE_TIMEOUT_S)) as connection:
            upgrade_if_old(connection, database)
            _update_artifact_paths(connection, database)
    except sqlite3.DatabaseError as error:
        raise EctopyError(
            f"{database} cannot be read ({error}). If it is damaged, move it away and run "
            "`dvc repro`, which logs and registers the current models again."
        ) from error


def _update_artifact_paths(connection: sqlite3.Connection, database: Path) -> None:
    """Point MLflow's absolute paths at the `mlruns/` beside the database.

    They are out of date whenever the workspace has been moved or copied.
    """
    current_root = (database.parent / _ARTIFACTS_FOLDER).as_uri() + "/"
    with connection:  # One transaction.
        for old_root in _local_artifact_roots(connection) - {current_root}:
            _replace_path_prefix(connection, old_root, current_root)


def _local_artifact_roots(connection: sqlite3.Connection) -> set[str]:
    """Return each `file:.../mlruns/` under which one of ectopy's experiments has its artifacts."""
    query = "SELECT artifact_location FROM experiments WHERE name LIKE 'ectopy-%'"
    roots = set()
    for (location,) in connection.execute(query):
        parent = location.rpartition("/")[0] + "/"
        if parent.startswith("file:") and parent.endswith(f"/{_ARTIFACTS_FOLDER}/"):
            roots.add(parent)
    return roots


def _replace_path_prefix(connection: sqlite3.Connection, old: str, new: str) -> None:
    for table, column in _PATH_COLUMNS:
        connection.execute(
            f"UPDATE {table} SET {column} = :new || substr({column}, :length + 1) "
            f"WHERE substr({column}, 1, :length) = :old",
            {"new": new, "old": old, "length": len(old)},
        )
