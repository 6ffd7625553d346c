"""Starting the stages of `ectopy run` from a process that has loaded the libraries already.

DVC runs each stage as a new command, which would spend seconds importing MLflow, PyTorch and the
like. So `ectopy run` starts a *stage server*, which imports them once. An `ectopy stage` command
sends it its arguments, folder, environment and streams. The server forks, and the fork runs the
stage. Each stage thus still has a process of its own.

It needs Linux. Without a server, as under a plain `dvc repro`, the command runs the stage itself.
"""

import atexit
import gc
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from threading import Thread

from ectopy.console import say

#: The environment variable with the path of the server's socket. If empty, no server is used.
_ADDRESS_VARIABLE = "ECTOPY_STAGE_SERVER"
#: Only speed depends on this list. `python -X importtime` shows what is worth adding.
_LIBRARIES = (
    "cv2",
    "dvc.repo",
    "git",
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
    "mlflow.pyfunc",
    "mlflow.store.model_registry.sqlalchemy_store",
    "mlflow.store.tracking.sqlalchemy_store",
    "optuna",
    "scipy.signal",
    "sklearn.cluster",
    "sklearn.ensemble",
    "torch._dynamo",
    "torchvision",
    "wfdb",
)
_STANDARD_STREAMS = (0, 1, 2)
#: What the fork sends as soon as it has taken the stage over. Its exit status follows, as a byte.
_ACCEPTED = b"+"
_EXIT_FAILURE = 1
_EXIT_INTERRUPTED = 130


@contextmanager
def serving_stages() -> Iterator[None]:
    """Within the block, a stage server runs the stages that DVC starts from this process."""
    if sys.platform != "linux" or _ADDRESS_VARIABLE in os.environ:
        yield
        return
    from ectopy.processes import ONE_THREAD_ENVIRONMENT, temporary_environment

    # The folder is private to this user, and so is the socket in it.
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        address = str(Path(folder, "stages"))
        try:
            listener.bind(address)
        except OSError:  # The path is too long for a socket, or the file system has none.
            yield
            return
        listener.listen()
        with subprocess.Popen(
            # With -P, a file in the current folder cannot take the place of a library.
            [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
            stdin=subprocess.PIPE,
            env=os.environ | ONE_THREAD_ENVIRONMENT,
            pass_fds=[listener.fileno()],
        ) as server:
            listener.close()
            try:
                with temporary_environment({_ADDRESS_VARIABLE: address}):
                    yield
            finally:
                server.kill()


def run_on_server() -> int | None:
    """Have a server run this command, if it is a stage. Return its exit status, or else None."""
    address = os.environ.get(_ADDRESS_VARIABLE)
    if not address or sys.argv[1:2] != ["stage"]:
        return None
    request = {
        "source": _source_path(),
        "arguments": sys.argv,
        "folder": str(Path.cwd()),
        "environment": dict(os.environ),
    }
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            try:
                connection.connect(address)
                socket.send_fds(connection, [b" "], _STANDARD_STREAMS)
                connection.sendall(json.dumps(request).encode() + b"\n")
                if connection.recv(1) != _ACCEPTED:
                    return None
            except OSError:
                return None
            status = connection.recv(1)
    except KeyboardInterrupt:
        return _EXIT_INTERRUPTED
    if not status:
        say("The stage was killed, most likely for lack of memory.")
        return _EXIT_FAILURE
    return status[0]


def _source_path() -> str:
    """Return where this ectopy is. A server runs no stage for another copy."""
    return str(Path(__file__).resolve())


def _serve(listener: socket.socket) -> None:
    """Fork for each client, until `ectopy run` ends. Each fork returns after its stage."""
    connection = None
    status = _EXIT_FAILURE

    # Exit handlers run in reverse order, so this one follows those of every library.
    @atexit.register
    def send_status() -> None:
        if connection is not None:
            with suppress(OSError):
                sys.stdout.flush()
                connection.sendall(bytes([status]))
            os._exit(status)  # Python's own shutdown would cost another second.

    # Ctrl-C ends `ectopy run` and the client, and with them this server and its fork.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _exit_when(lambda: os.read(sys.stdin.fileno(), 1))
    _load_libraries()

    accepted = _fork_for_each_client(listener)
    if not _take_over_from_client(accepted):
        os._exit(0)
    connection = accepted
    _exit_when(lambda: accepted.recv(1))
    try:
        # By name, because that module imports this one.
        import_module("ectopy.cli.main").main()
    except SystemExit as ended:
        status = ended.code if isinstance(ended.code, int) else int(ended.code is not None)


def _exit_when(wait: Callable[[], object]) -> None:
    """End this process as soon as `wait` returns, which it does when its other end has gone."""

    def wait_and_exit() -> None:
        with suppress(OSError):
            wait()
        os._exit(_EXIT_FAILURE)

    Thread(target=wait_and_exit, daemon=True).start()


def _load_libraries() -> None:
    gc.disable()
    # It sets the variables that MLflow reads as it is imported.
    import_module("ectopy.lab")
    for name in _LIBRARIES:
        with suppress(ImportError):  # The stage that needs it reports that.
            import_module(name)
    # These do much of their setting up on first use. MLflow lists every installed package.
    with suppress(ImportError, AttributeError):
        import_module("numba").njit(lambda: 0)()
        import_module("sqlalchemy.orm").configure_mappers()
        requirements = import_module("mlflow.utils.requirements_utils")
        requirements.warn_dependency_requirement_mismatches(["mlflow"])
    # A fork would copy every page of memory that its garbage collector looked at.
    gc.freeze()
    gc.enable()


def _fork_for_each_client(listener: socket.socket) -> socket.socket:
    """Serve for ever. Only the forks return, each with its client's connection."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # The kernel then clears away those that end.
    while True:
        connection, _ = listener.accept()
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            listener.close()
            return connection
        connection.close()


def _take_over_from_client(connection: socket.socket) -> bool:
    """Make this process like the client's. Return False if the client is another ectopy."""
    _, streams, _, _ = socket.recv_fds(connection, 1, len(_STANDARD_STREAMS))
    with connection.makefile() as lines:
        request = json.loads(lines.readline())
    if request["source"] != _source_path():
        return False
    for number, stream in zip(_STANDARD_STREAMS, streams, strict=True):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    sys.argv = request["arguments"]
    connection.sendall(_ACCEPTED)
    return True


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
