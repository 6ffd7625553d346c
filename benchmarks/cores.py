"""Run the demo on all the cores and on one, and compare their times and their results.

    python benchmarks/cores.py

The exit status is 1 if the two `results.csv` differ in more than their run ids, or if all the cores
are not faster than one by `TARGET_SPEEDUP`. It needs Linux.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from measuring import verdict

from ectopy.io.result_tables import markdown_table

TARGET_SPEEDUP = 1.4


def time_demo(folder: Path, cores: list[int]) -> float:
    """Return the seconds that the demo takes on these cores."""
    core_list = ",".join(map(str, cores))
    command = ["taskset", "--cpu-list", core_list, sys.executable, "-m", "ectopy", "demo", folder]
    start_s = time.perf_counter()
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return time.perf_counter() - start_s


def read_results(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "reports/results.csv", dtype=str).drop(columns="run_id")


def main() -> int:
    cores = sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as scratch:
        all_cores_folder = Path(scratch, "all-cores")
        one_core_folder = Path(scratch, "one-core")
        all_cores_s = time_demo(all_cores_folder, cores)
        one_core_s = time_demo(one_core_folder, cores[:1])
        is_same = read_results(all_cores_folder).equals(read_results(one_core_folder))

    speedup = one_core_s / all_cores_s
    header = ["One core (s)", f"{len(cores)} cores (s)", "Speed-up", "The same results"]
    row = [f"{one_core_s:.0f}", f"{all_cores_s:.0f}", f"{speedup:.2f}", "Yes" if is_same else "No"]
    print(markdown_table([header, row]))
    targets_met = is_same and speedup >= TARGET_SPEEDUP
    print(f"The target is {TARGET_SPEEDUP} times, with the same results: {verdict(targets_met)}.")
    return 0 if targets_met else 1


if __name__ == "__main__":
    sys.exit(main())
