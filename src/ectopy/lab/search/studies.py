"""Opening an Optuna study: in the workspace's `optuna.db`, or where OPTUNA_STORAGE says."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import optuna
from optuna.storages import RDBStorage
from sqlalchemy import Connection, create_engine, func, select
from sqlalchemy.exc import DatabaseError, SQLAlchemyError

from ectopy.console import say
from ectopy.errors import EctopyError
from ectopy.io.atomic import replacing
from ectopy.io.documents import digest
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.servers import STUDIES_VARIABLE, studies_url

STUDIES = "optuna.db"
_CONNECTING = {"connect_args": {"connect_timeout": 10}}
_POSTGRESQL = re.compile(r"^postgres(ql)?(\+\w+)?://")


@contextmanager
def open_study(workspace: Workspace, name: str) -> Iterator[optuna.Study]:
    """Yield the study, which no other search has meanwhile. A killed holder gives it up."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with (_on_server if studies_url() else partial(_in_workspace, workspace))(name) as storage:
        try:
            yield optuna.create_study(
                storage=storage, study_name=name, direction="maximize", load_if_exists=True
            )
        finally:
            storage.remove_session()
            storage.engine.dispose()


@contextmanager
def _in_workspace(workspace: Workspace, name: str) -> Iterator[RDBStorage]:
    path = workspace.home / STUDIES
    with workspace.lock("studies"):
        if not path.exists():
            with replacing(path) as scratch:
                RDBStorage(f"sqlite:///{scratch}").engine.dispose()
        try:
            storage = RDBStorage(f"sqlite:///{path}")
        except DatabaseError as error:
            raise EctopyError(
                f"{path} cannot be read ({error.orig}). If it is damaged, move it away: "
                "searches then start from their first trial."
            ) from error
    with workspace.lock(name):
        yield storage


@contextmanager
def _on_server(name: str) -> Iterator[RDBStorage]:
    url, replaced = _POSTGRESQL.subn("postgresql+psycopg://", studies_url())
    remedy = (
        "Name a running PostgreSQL, as in postgresql://HOST/DATABASE, and write any @ in a "
        f"password as %40. Or unset it, to use the workspace's {STUDIES}."
    )
    if not replaced or url.count("@") > 1:
        raise EctopyError(f"{STUDIES_VARIABLE} is no PostgreSQL address. {remedy}")
    with ExitStack() as stack:
        try:
            engine = create_engine(url, isolation_level="AUTOCOMMIT", **_CONNECTING)
            stack.callback(engine.dispose)
            session = stack.enter_context(engine.connect())
            # Two clients that both found no tables would both make them.
            _lock(session, "tables")
            storage = RDBStorage(url, {**_CONNECTING, "pool_pre_ping": True})
            session.scalar(select(func.pg_advisory_unlock_all()))
        except (SQLAlchemyError, ValueError) as error:
            cause = str(getattr(error, "orig", "it is malformed")).splitlines()[0]
            raise EctopyError(
                f"the database that {STUDIES_VARIABLE} names cannot be opened ({cause}). {remedy}"
            ) from error
        _lock(session, name, "Someone else is running this study. Waiting, to use their trials")
        yield storage


def _lock(session: Connection, name: str, if_taken: str = "") -> None:
    """Take a lock that PostgreSQL releases when the connection ends, however it does."""
    key = int(digest(["ectopy", name]), 16) >> 1
    if not session.scalar(select(func.pg_try_advisory_lock(key))):
        if if_taken:
            say(if_taken)
        session.scalar(select(func.pg_advisory_lock(key)))
