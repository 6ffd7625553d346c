"""Upgrading a workspace's `mlflow.db` to the tables that the installed MLflow expects."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import mlflow
from alembic.script import ScriptDirectory
from mlflow.store import db_migrations

from ectopy.console import say
from ectopy.errors import EctopyError
from ectopy.io.atomic import atomic_write


def upgrade_if_old(connection: sqlite3.Connection, database: Path) -> None:
    """If an older MLflow wrote the database, back it up and upgrade it.

    Args:
        connection: An open connection to the database, in no transaction.
        database: Its file. The backup is put beside it, as `mlflow.db.REVISION.backup`.

    Raises:
        EctopyError: If a newer MLflow wrote it, or the upgrade fails. It is then unchanged.
        sqlite3.DatabaseError: If it is damaged.
    """
    (revision,) = connection.execute("SELECT max(version_num) FROM alembic_version").fetchone()
    if revision is None:
        raise sqlite3.DatabaseError("it has no schema version")
    newest, *older = _known_revisions()
    if revision == newest:
        return
    if revision not in older:
        raise EctopyError(
            f"{database} was written by a newer MLflow than this one, {mlflow.__version__}. "
            "Run `pip install --upgrade mlflow`."
        )

    backup = database.with_name(f"{database.name}.{revision}.backup")
    with atomic_write(backup) as temporary_file, closing(sqlite3.connect(temporary_file)) as target:
        connection.backup(target)
    say(f"Upgrading {database} for MLflow {mlflow.__version__}. The old one is in {backup.name}")

    # A migration that stops half-way cannot be undone, so a copy is migrated.
    with TemporaryDirectory() as folder:
        copy = Path(folder, database.name)
        shutil.copyfile(backup, copy)
        _migrate(copy, database)
        with closing(sqlite3.connect(copy)) as upgraded:
            upgraded.backup(connection)  # SQLite does this in one transaction.


@cache
def _known_revisions() -> tuple[str, ...]:
    """Return the ids of the installed MLflow's migrations, newest first."""
    migrations = ScriptDirectory(db_migrations.__path__[0])
    return tuple(script.revision for script in migrations.walk_revisions())


def _migrate(copy: Path, database: Path) -> None:
    """Run MLflow's upgrade on a copy of the database."""
    command = [sys.executable, "-m", "mlflow", "db", "upgrade", f"sqlite:///{copy}"]
    process = subprocess.run(command, capture_output=True, text=True)
    if process.returncode:
        raise EctopyError(
            f"MLflow {mlflow.__version__} could not upgrade {database}, which is unchanged. "
            f"`mlflow db upgrade sqlite:///{database}` shows why. Or move it away and run "
            "`dvc repro`, which logs and registers the current models again."
        )
