"""MLflow's UI."""

import os
import socket
import sys

from ectopy.console import say
from ectopy.errors import EctopyError
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tracking import store
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.servers import TRACKING_VARIABLE, WEB, tracking_uri

_LOOPBACK = "127.0.0.1"


def serve_ui(workspace: Workspace | None, port: int) -> None:
    """Become MLflow's server for the store, on loopback."""
    client = store.connect(workspace)
    if client.tracking_uri.startswith(WEB):
        raise EctopyError(
            f"{TRACKING_VARIABLE} names a server, which has the UI. Open that address."
        )
    with socket.socket() as probe:
        if probe.connect_ex((_LOOPBACK, port)) == 0:
            raise EctopyError(f"port {port} is in use. Choose another with --port.")

    address = f"http://{_LOOPBACK}:{port}"
    say(f"MLflow's UI is starting at {address}. Ctrl-C stops it.")
    for task in TASKS.values():
        if experiment := client.get_experiment_by_name(task.registry_name()):
            # Its front page opens on the GenAI view, which shows no runs.
            page = f"#/experiments/{experiment.experiment_id}/runs?workflowType=machine_learning"
            say(f"The runs of {task.title()}: {address}/{page}")

    # Not as an argument, where every user of the machine could read a password in it.
    os.environ["MLFLOW_BACKEND_STORE_URI"] = client.tracking_uri
    command = [sys.executable, "-m", "mlflow", "server"]
    command += ["--host", _LOOPBACK, "--port", str(port), "--workers", "1"]
    command += ["--uvicorn-opts", "--log-level warning"]
    # Its job runners are several more processes, for GenAI features alone.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    if workspace and not tracking_uri():
        os.chdir(workspace.home)
    os.execv(sys.executable, command)
