"""A server that starts the pipeline tests' commands by forking, which saves seconds on each.

Those tests start hundreds of Python processes, and a new one spends most of its life importing
MLflow, PyTorch and the like. This server imports them once. For each command that
`sitecustomize.py` sends, it forks a process, which takes over the client's folder, environment and
streams, and runs the real script. So each command is still a process of its own, and imports ectopy
itself from its own PYTHONPATH.

It needs Linux. Usage: `python server.py SOCKET`.
"""

import atexit
import fcntl
import gc
import json
import os
import runpy
import signal
import socket
import sys
from importlib import import_module
from pathlib import Path

#: Only speed depends on this list. `python -X importtime` shows what is worth adding.
LIBRARIES = [
    "IPython",
    "alembic.command",
    "cv2",
    "distributed",
    "dulwich.porcelain",
    "dvc.cli.parser",
    "dvc.repo",
    "dvc.scm",
    "filelock",
    "git",
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
    "mlflow.cli",
    "mlflow.pyfunc.scoring_server",
    "mlflow.store.model_registry.sqlalchemy_store",
    "mlflow.store.tracking.sqlalchemy_store",
    "networkx",
    "numba",
    "opentelemetry.sdk.metrics",
    "optuna",
    "pandas",
    "pygit2",
    "ruamel.yaml",
    "scipy.signal",
    "sklearn.cluster",
    "sklearn.ensemble",
    "torch",
    "torch._dynamo",
    "torchvision",
    "typer",
    "wfdb",
]


def load_libraries():
    gc.disable()
    for name in LIBRARIES:
        import_module(name)
    # These do much of their setting up on first use. MLflow lists every installed package.
    import_module("numba").njit(lambda: 0)()
    import_module("sqlalchemy.orm").configure_mappers()
    import_module("mlflow.utils.requirements_utils").warn_dependency_requirement_mismatches(
        ["mlflow"]
    )
    # A forked process would copy every page of memory that its garbage collector looked at.
    gc.freeze()
    gc.enable()


def fork_for_each_client(listener):
    """Serve for ever. Only the forked processes return, each with its client's connection."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # The kernel then clears away those that end.
    while True:
        connection, _ = listener.accept()
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            listener.close()
            return connection
        connection.close()


def take_over_from_client(connection):
    """Make this process like the client's, and return the arguments of the client's interpreter."""
    _, streams, _, _ = socket.recv_fds(connection, 1, 3)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    request = json.loads(connection.makefile().readline())
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    sys.path[:] = request["import_path"]
    # Otherwise every command would draw the same numbers, and hide a seed that was forgotten.
    import_module("numpy.random").seed()
    import_module("torch").default_generator.seed()
    return request["arguments"]


def die_with_client(connection):
    """Have the kernel kill this process and its children as soon as the connection closes.

    Tests kill commands, and the process that they know of is the client.
    """
    os.setsid()
    fcntl.fcntl(connection, fcntl.F_SETOWN, -os.getpid())
    fcntl.fcntl(connection, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
    connection.sendall(b"started ")  # This fails if the client has gone already.


def run(arguments):
    """Do what `python ARGUMENTS` does, and return the exit status."""
    try:
        if arguments[0] == "-m":
            sys.argv = arguments[1:]
            sys.path.insert(0, str(Path.cwd()))
            runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
        else:
            sys.argv = arguments
            sys.path.insert(0, str(Path(sys.argv[0]).parent))
            runpy.run_path(sys.argv[0], run_name="__main__")
    except SystemExit as ended:
        if isinstance(ended.code, int | None):
            return int(ended.code or 0)
        print(ended.code, file=sys.stderr)
        return 1
    return 0


def main(address):
    connection, status = None, 1

    # Exit handlers run in reverse order, so this one follows those of every library.
    @atexit.register
    def report_status():
        if connection:
            sys.stdout.flush()
            sys.stderr.flush()
            connection.sendall(str(status).encode())
            os._exit(status)  # Taking the libraries apart would cost another second.

    load_libraries()
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(address)
    listener.listen()
    print("ready", flush=True)

    connection = fork_for_each_client(listener)
    arguments = take_over_from_client(connection)
    die_with_client(connection)
    status = run(arguments)


if __name__ == "__main__":
    main(sys.argv[1])
