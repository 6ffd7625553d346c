"""Open an Optuna study, and lock it against other searches.

Studies are stored in the workspace's SQLite file `optuna.db`, or in the PostgreSQL database that
OPTUNA_STORAGE names. The lock is a file lock for the first, and an advisory lock for the second.
Both are released when their process dies, so a killed search blocks no other.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import optuna
from optuna.storages import RDBStorage
from sqlalchemy import Connection, create_engine, func, select
from sqlalchemy.exc import DatabaseError, SQLAlchemyError

from ectopy.console import say
from ectopy.errors import EctopyError
from ectopy.io.atomic import atomic_write
from ectopy.io.documents import digest
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.servers import STUDIES_VARIABLE, studies_url

_DATABASE = "optuna.db"
_CONNECT_TIMEOUT_S = 10
#: Matches `postgres://` and `postgresql://`, with or without a driver such as `+psycopg2`.
_POSTGRESQL_SCHEME = re.compile(r"^postgres(ql)?(\+\w+)?://")
_ADDRESS_ADVICE = (
    "Name a running PostgreSQL, as in postgresql://HOST/DATABASE, and write any @ in a "
    f"password as %40. Or unset it, to use the workspace's {_DATABASE}."
)


@contextmanager
def open_study(workspace: Workspace, name: str) -> Iterator[optuna.Study]:
    """Yield the study of this name, new or stored. It maximises the trials' scores.

    If another search has the study open, this waits until that one ends.

    Raises:
        EctopyError: If the database is damaged or unreachable.
    """
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    locked_storage = _postgresql_storage(name) if studies_url() else _local_storage(workspace, name)
    with locked_storage as storage:
        try:
            yield optuna.create_study(
                storage=storage, study_name=name, direction="maximize", load_if_exists=True
            )
        finally:
            storage.remove_session()
            storage.engine.dispose()


@contextmanager
def _local_storage(workspace: Workspace, study_name: str) -> Iterator[RDBStorage]:
    """Yield the workspace's database, while holding the study's lock."""
    path = workspace.home / _DATABASE
    with workspace.lock("studies"):
        if not path.exists():
            # The tables are created in a temporary file, so an interruption leaves no half of them.
            with atomic_write(path) as temporary_file:
                RDBStorage(f"sqlite:///{temporary_file}").engine.dispose()
        try:
            storage = RDBStorage(f"sqlite:///{path}")
        except DatabaseError as error:
            raise EctopyError(
                f"{path} cannot be read ({error.orig}). If it is damaged, move it away: "
                "searches then start from their first trial."
            ) from error
    with workspace.lock(study_name):
        yield storage


@contextmanager
def _postgresql_storage(study_name: str) -> Iterator[RDBStorage]:
    """Yield the shared database, while holding the study's lock."""
    url = _psycopg_url()
    connect_args = {"connect_timeout": _CONNECT_TIMEOUT_S}
    with ExitStack() as cleanup:
        try:
            # This connection only holds locks. Optuna opens its own.
            engine = create_engine(url, isolation_level="AUTOCOMMIT", connect_args=connect_args)
            cleanup.callback(engine.dispose)
            connection = cleanup.enter_context(engine.connect())

            # `RDBStorage` creates any missing tables, which two clients must not do at once.
            _take_advisory_lock(connection, "tables")
            storage = RDBStorage(url, {"connect_args": connect_args, "pool_pre_ping": True})
            connection.scalar(select(func.pg_advisory_unlock_all()))
        except (SQLAlchemyError, ValueError) as error:
            # `orig` is the driver's error. An address that cannot be parsed never reaches it.
            cause = str(getattr(error, "orig", "it is malformed")).splitlines()[0]
            raise EctopyError(
                f"the database that {STUDIES_VARIABLE} names cannot be opened ({cause}). "
                f"{_ADDRESS_ADVICE}"
            ) from error

        message = "Someone else is running this study. Waiting, to use their trials"
        _take_advisory_lock(connection, study_name, waiting_message=message)
        yield storage


def _psycopg_url() -> str:
    """Return the address in OPTUNA_STORAGE, with psycopg 3 as its driver."""
    url, is_postgresql = _POSTGRESQL_SCHEME.subn("postgresql+psycopg://", studies_url())
    # After a second @, part of the password would be read as the host, and shown in an error.
    if not is_postgresql or url.count("@") > 1:
        raise EctopyError(f"{STUDIES_VARIABLE} is no PostgreSQL address. {_ADDRESS_ADVICE}")
    return url


def _take_advisory_lock(connection: Connection, name: str, waiting_message: str = "") -> None:
    """Wait for a lock that PostgreSQL releases when the connection ends, however it ends."""
    # A lock's key is a signed 64-bit integer. The digest has 64 bits, so drop one.
    key = int(digest(["ectopy", name]), 16) >> 1
    acquired = connection.scalar(select(func.pg_try_advisory_lock(key)))
    if not acquired:
        if waiting_message:
            say(waiting_message)
        connection.scalar(select(func.pg_advisory_lock(key)))
