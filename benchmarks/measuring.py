"""What the benchmarks share: the cost of `ectopy analyze`, and the word for a target."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

DAY_S = 86_400
#: Ten times the length may take this many times as long, which is about linear.
MAX_TENFOLD_FACTOR = 12
#: `ru_maxrss` counts bytes on macOS, and KiB elsewhere.
MAXRSS_PER_GIB = 2**30 if sys.platform == "darwin" else 2**20


class Cost(NamedTuple):
    seconds: float
    peak_gib: float


def measure_command(record: Path, out: Path) -> Cost:
    """Run `ectopy analyze` in a new process, and return its time and its peak memory."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "ectopy", "analyze", str(record), "--out", str(out)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{' '.join(command)} failed"
    return Cost(time.perf_counter() - start, usage.ru_maxrss / MAXRSS_PER_GIB)


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"
