import os
import sqlite3
from contextlib import closing

import alembic.command
import mlflow
import pytest
import sqlalchemy
from mlflow.store.db.utils import _get_alembic_config
from mlflow.store.tracking.dbmodels.initial_models import Base as InitialBase

from ectopy.errors import EctopyError
from ectopy.io.workspaces import TRACKING_VARIABLE
from ectopy.lab.tracking import schema, store

FIRST, SECOND = "http://127.0.0.1:1", "http://127.0.0.1:2"


@pytest.fixture
def borrow(workspace):
    """Use MLflow's module-level functions on the workspace's store, as logging a model does."""
    client = store.connect(workspace)

    def run():
        with store.as_default(client):
            assert mlflow.get_tracking_uri() == client.tracking_uri

    yield run
    mlflow.set_tracking_uri(None)
    os.environ.pop(TRACKING_VARIABLE, None)


def test_a_process_can_change_its_server_and_leave_it(borrow):
    for server in (FIRST, SECOND):
        os.environ[TRACKING_VARIABLE] = server
        borrow()
        assert os.environ[TRACKING_VARIABLE] == mlflow.get_tracking_uri() == server
    del os.environ[TRACKING_VARIABLE]
    borrow()
    assert not mlflow.is_tracking_uri_set()


def test_a_store_that_the_program_chose_in_mlflow_stays_chosen(borrow):
    mlflow.set_tracking_uri(FIRST)
    os.environ[TRACKING_VARIABLE] = SECOND
    borrow()
    assert (mlflow.get_tracking_uri(), os.environ[TRACKING_VARIABLE]) == (FIRST, SECOND)


def execute(database, statement, *values):
    with closing(sqlite3.connect(database)) as connection, connection:
        return connection.execute(statement, values).fetchall()


@pytest.fixture
def old_database(workspace):
    """The workspace's store, one migration behind, with an experiment named `kept`."""
    database = workspace.root / "mlflow.db"
    # Made anew, since the newest migration need not be one that can be undone.
    database.unlink()
    engine = sqlalchemy.create_engine(f"sqlite:///{database}")
    InitialBase.metadata.create_all(engine)
    config = _get_alembic_config(str(engine.url))
    with engine.begin() as config.attributes["connection"]:
        alembic.command.upgrade(config, schema._known_revisions()[1])
    engine.dispose()
    execute(
        database,
        "INSERT INTO experiments (experiment_id, name, artifact_location, lifecycle_stage) "
        "VALUES (7, 'kept', 'file:///runs', 'active')",
    )
    return database


@pytest.mark.slow
def test_an_old_database_is_backed_up_and_upgraded(workspace, old_database, monkeypatch, capsys):
    before = old_database.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(schema.sys, "executable", "false")
        with pytest.raises(EctopyError, match=r"could not upgrade .*, which is unchanged"):
            store.connect(workspace)
    assert old_database.read_bytes() == before

    assert store.connect(workspace).get_experiment("7").name == "kept"
    (backup,) = workspace.root.glob("mlflow.db.*.backup")
    assert backup.name in capsys.readouterr().err
    assert execute(backup, "SELECT * FROM alembic_version") == [(schema._known_revisions()[1],)]
    store.connect(workspace)
    assert "Upgrading" not in capsys.readouterr().err


def test_a_database_from_a_newer_mlflow_is_left_alone(workspace):
    database = workspace.root / "mlflow.db"
    execute(database, "UPDATE alembic_version SET version_num = 'future'")
    with pytest.raises(EctopyError, match=r"newer MLflow.*pip install --upgrade mlflow"):
        store.connect(workspace)
    assert not list(workspace.root.glob("*.backup"))


def test_a_shared_database_is_left_for_its_owner_to_upgrade(workspace, monkeypatch):
    database = workspace.root / "mlflow.db"
    execute(database, "UPDATE alembic_version SET version_num = ?", schema._known_revisions()[1])
    monkeypatch.setenv(TRACKING_VARIABLE, f"sqlite:///{database}")
    with pytest.raises(EctopyError, match="back it up and run `mlflow db upgrade`"):
        store.connect(workspace)
