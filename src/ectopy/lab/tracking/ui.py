"""Start MLflow's web interface on the store, for `ectopy ui`."""

import os
import socket
import sys
from contextlib import suppress

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from ectopy.console import say
from ectopy.errors import EctopyError
from ectopy.io.workspaces import TRACKING_VARIABLE
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tracking import store
from ectopy.lab.tracking.views import CANDIDATES_VIEW, save_views, view_link
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.servers import HTTP_SCHEMES, tracking_uri

_LOOPBACK = "127.0.0.1"


def serve_ui(workspace: Workspace | None, port: int) -> None:
    """Replace this process with MLflow's server, on loopback. It does not return.

    Args:
        workspace: Whose store to show. It is not needed if MLFLOW_TRACKING_URI names a database.
        port: The TCP port to listen on.

    Raises:
        EctopyError: If the store cannot be opened or is a server already, or the port is in use.
    """
    client = store.connect(workspace)
    if client.tracking_uri.startswith(HTTP_SCHEMES):
        raise EctopyError(
            f"{TRACKING_VARIABLE} names a server, which has the UI. Open that address."
        )
    if _is_in_use(port):
        raise EctopyError(f"port {port} is in use. Choose another with --port.")
    _print_links(client, f"http://{_LOOPBACK}:{port}")

    # The address may hold a password, and every user of the machine can read a command's arguments.
    os.environ["MLFLOW_BACKEND_STORE_URI"] = client.tracking_uri
    # MLflow's job runners are several more processes, which only its GenAI features need.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    if workspace and not tracking_uri():
        os.chdir(workspace.home)

    command = [sys.executable, "-m", "mlflow", "server"]
    command += ["--host", _LOOPBACK, "--port", str(port), "--workers", "1"]
    command += ["--uvicorn-opts", "--log-level warning"]
    os.execv(sys.executable, command)


def _is_in_use(port: int) -> bool:
    with socket.socket() as connection:
        return connection.connect_ex((_LOOPBACK, port)) == 0


def _print_links(client: MlflowClient, address: str) -> None:
    """Link to each task's runs, since the front page opens on the GenAI view, which shows none."""
    say(f"MLflow's UI is starting at {address}. Ctrl-C stops it.")
    for task in TASKS.values():
        experiment = client.get_experiment_by_name(task.registry_name())
        if not experiment or experiment.lifecycle_stage != "active":
            continue
        with suppress(MlflowException):  # The user may only be allowed to read the database.
            save_views(client, experiment.experiment_id, task)
        link = view_link(address, experiment.experiment_id, CANDIDATES_VIEW)
        say(f"The runs of {task.title()}: {link}")
