"""The addresses of a team's shared servers, and the message for when one fails in mid-run.

Two environment variables name them. Where one is not set, a file in the workspace is used.
"""

import os
from urllib.parse import unquote

from ectopy.io.workspaces import TRACKING_VARIABLE

#: Names the PostgreSQL database for Optuna's studies, in place of the workspace's `optuna.db`.
STUDIES_VARIABLE = "OPTUNA_STORAGE"

HTTP_SCHEMES = ("http://", "https://")

#: For each variable, the packages whose exceptions can mean that its server has failed.
_CLIENT_PACKAGES = {
    STUDIES_VARIABLE: ("optuna", "psycopg", "sqlalchemy"),
    TRACKING_VARIABLE: ("mlflow", "psycopg", "requests", "sqlalchemy"),
}


def studies_url() -> str:
    """Return the address of the shared Optuna database, or "" if there is none."""
    return os.environ.get(STUDIES_VARIABLE, "").strip()


def tracking_uri() -> str:
    """Return the address of the shared MLflow store, or "" if there is none.

    MLflow repeats a server's address in its warnings. So if an HTTP address holds a user name and
    password, this moves them into the environment variables that MLflow has for them.
    """
    uri = os.environ.get(TRACKING_VARIABLE, "").strip()
    if uri.startswith(HTTP_SCHEMES) and "@" in uri:
        scheme, _, after_scheme = uri.partition("://")
        credentials, _, host_and_path = after_scheme.rpartition("@")
        user, _, password = credentials.partition(":")
        uri = f"{scheme}://{host_and_path}"
        os.environ["MLFLOW_TRACKING_USERNAME"] = unquote(user)
        os.environ["MLFLOW_TRACKING_PASSWORD"] = unquote(password)
        os.environ[TRACKING_VARIABLE] = uri
    return uri


def outage_message(error: Exception) -> str | None:
    """Return a message for the user if a shared server's failure explains `error`, or else None.

    That is taken to be so if the server is in use, and the exception's class comes from one of the
    packages that talk to it.
    """
    package = type(error).__module__.partition(".")[0]
    variables = [
        variable
        for variable, packages in _CLIENT_PACKAGES.items()
        if package in packages and os.environ.get(variable)
    ]
    if not variables:
        return None
    cause = str(error).splitlines()[0]
    return (
        f"the store that {' or '.join(variables)} names failed ({cause}). Check that it is running "
        "and that you may write to it, and run the command again: what had finished is kept."
    )
