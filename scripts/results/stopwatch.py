"""Time a command, and describe the machine that it runs on."""

import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from threading import Thread
from typing import NamedTuple

import psutil

import ectopy

#: The libraries that can change a figure, and the benchmarks' peers.
_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "scikit-learn",
    "torch",
    "opencv-python-headless",
    "optuna",
    "wfdb",
    "neurokit2",
    "sleepecg",
)
_WATCH_INTERVAL_S = 0.5
#: These would move the work, or its results, to another machine.
_SERVER_VARIABLES = ("ECTOPY_SCHEDULER", "MLFLOW_TRACKING_URI", "OPTUNA_STORAGE")


class Timed(NamedTuple):
    """How a command ended, and what it cost.

    Attributes:
        status: Its exit status.
        seconds: Its time by the clock.
        cpu_seconds: The processor time of all its processes.
        other_cpu_seconds: The processor time that other programs took meanwhile.
    """

    status: int
    seconds: float
    cpu_seconds: float
    other_cpu_seconds: float


def run_timed(command: str, folder: Path, on_line: Callable[[float, str], None]) -> Timed:
    """Run a shell command, and give `on_line` each line that it prints, with the seconds so far."""
    variables = {name: text for name, text in os.environ.items() if name not in _SERVER_VARIABLES}
    # `python` and `ectopy` must be those of this environment, even if it is not activated.
    variables["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), variables["PATH"]])
    variables["PYTHONUNBUFFERED"] = "1"

    start_s = time.perf_counter()
    cpu_s_by_process: dict[psutil.Process, float] = {}
    machine_before_s = _machine_cpu_s()
    with subprocess.Popen(
        command,
        shell=True,
        cwd=folder,
        env=variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        watcher = Thread(target=_watch_cpu, args=(process, cpu_s_by_process), daemon=True)
        watcher.start()
        for line in process.stdout or ():
            on_line(time.perf_counter() - start_s, line)
    seconds = time.perf_counter() - start_s
    watcher.join()

    cpu_s = sum(cpu_s_by_process.values())
    other_cpu_s = max(_machine_cpu_s() - machine_before_s - cpu_s, 0)
    return Timed(process.returncode, seconds, cpu_s, other_cpu_s)


def describe_machine() -> dict[str, object]:
    """Return the hardware, and the versions of ectopy, Python and the libraries."""
    versions = {"ectopy": ectopy.__version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = version(library)
        except PackageNotFoundError:
            continue
    hardware = {
        "processor": _processor(),
        "cores": os.cpu_count(),
        "memory_gib": round(psutil.virtual_memory().total / 2**30),
        "gpu": _has_gpu(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    return {"hardware": hardware, "versions": versions}


def _processor() -> str:
    """Return its name. On Linux its family follows, since a cloud's names say little."""
    file = Path("/proc/cpuinfo")
    fields = dict(re.findall(r"^(.+?)\t*: (.*)", file.read_text(), re.M)) if file.exists() else {}
    if "model name" not in fields:
        return platform.processor() or platform.machine()
    return f"{fields['model name']} (family {fields.get('cpu family', 'unknown')})"


def _has_gpu() -> bool:
    return Path("/dev/nvidiactl").exists()


def _watch_cpu(command: subprocess.Popen, cpu_s_by_process: dict[psutil.Process, float]) -> None:
    """Until a command ends, keep the processor time of each of its processes.

    The system's own total would leave out the stages, since their server does not wait for them.
    This misses only each process's last moments.
    """
    with suppress(psutil.NoSuchProcess):
        shell = psutil.Process(command.pid)
        while command.returncode is None:
            for process in (shell, *shell.children(recursive=True)):
                with suppress(psutil.Error):
                    times = process.cpu_times()
                    cpu_s_by_process[process] = times.user + times.system
            time.sleep(_WATCH_INTERVAL_S)


def _machine_cpu_s() -> float:
    times = psutil.cpu_times()
    return times.user + times.nice + times.system
