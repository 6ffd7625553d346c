"""The addresses of a team's servers, and what to say when one fails in mid-run."""

import os
from urllib.parse import unquote

TRACKING_VARIABLE, STUDIES_VARIABLE = "MLFLOW_TRACKING_URI", "OPTUNA_STORAGE"
WEB = ("http://", "https://")
#: The packages whose errors come from each.
_CLIENTS = {
    STUDIES_VARIABLE: ("optuna", "psycopg", "sqlalchemy"),
    TRACKING_VARIABLE: ("mlflow", "psycopg", "requests", "sqlalchemy"),
}


def studies_url() -> str:
    return os.environ.get(STUDIES_VARIABLE, "").strip()


def tracking_uri() -> str:
    """Return the address of MLflow's store, or "" for the workspace's own.

    MLflow repeats a server's address in its warnings, so credentials are moved out of it and into
    the variables that MLflow has for them.
    """
    uri = os.environ.get(TRACKING_VARIABLE, "").strip()
    if uri.startswith(WEB) and "@" in uri:
        scheme, _, rest = uri.partition("://")
        credentials, _, place = rest.rpartition("@")
        user, _, password = credentials.partition(":")
        os.environ["MLFLOW_TRACKING_USERNAME"] = unquote(user)
        os.environ["MLFLOW_TRACKING_PASSWORD"] = unquote(password)
        os.environ[TRACKING_VARIABLE] = uri = f"{scheme}://{place}"
    return uri


def outage(error: Exception) -> str | None:
    """Return what to tell the user, if this is a shared store's failure and no fault of ours."""
    package = type(error).__module__.partition(".")[0]
    named = [name for name, own in _CLIENTS.items() if package in own and os.environ.get(name)]
    if not named:
        return None
    return (
        f"the store that {' or '.join(named)} names failed ({str(error).splitlines()[0]}). Check "
        "that it is running and that you may write to it, and run the command again: what had "
        "finished is kept."
    )
