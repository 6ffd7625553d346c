"""The client of `server.py`: it hands a command to that server, in place of running it.

Python imports this module as it starts, whenever this folder is on PYTHONPATH. So it also catches
the commands that other commands start, such as the `ectopy stage` of each DVC stage.
"""

import json
import os
import signal
import socket
import sys
from pathlib import Path

#: Scripts, and modules run with `-m`. Any other program, and any `python -c`, starts as usual.
FORKED_PROGRAMS = {"dask", "dvc", "ectopy", "mlflow", "uvicorn"}


def is_forked(arguments):
    """Tell whether the interpreter's arguments name one of `FORKED_PROGRAMS`."""
    match arguments:
        case ["-m", program, *_] | [program, *_]:
            return Path(program).name in FORKED_PROGRAMS
    return False


def run_on_server(address, arguments):
    """Have the server run the command with our streams, and return its exit status."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    request = {
        "arguments": arguments,
        "folder": str(Path.cwd()),
        "environment": dict(os.environ),
        "import_path": sys.path,
    }
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(address)
        socket.send_fds(connection, [b"\n"], [0, 1, 2])
        connection.sendall(json.dumps(request).encode() + b"\n")
        # The connection closes when the command's process ends.
        reply = connection.makefile().read().split()
    match reply:
        case ["started", status]:
            return int(status)
    print(f"{arguments} crashed, or was killed, on the fork server", file=sys.stderr, flush=True)
    return 1


if os.environ.get("ECTOPY_TEST_FORK_SERVER") and is_forked(sys.orig_argv[1:]):
    os._exit(run_on_server(os.environ["ECTOPY_TEST_FORK_SERVER"], sys.orig_argv[1:]))
