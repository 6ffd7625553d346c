"""Time each stage of the demo and of the default pipeline, in a new workspace.

    python benchmarks/pipeline.py demo|default FOLDER [--one-core] [--record]

FOLDER must be new. With `--one-core`, the pipeline then runs again on one core, as its own peer.
The exit status is 1 if the two `results.csv` differ in more than their run ids, or if all the cores
are not faster than one by `TARGET_SPEEDUP`. That needs Linux.

`--record` writes the times to `benchmarks/stage-times/`, and to the file from which `ectopy run`
tells how long it will take. Use it on two idle cores.
"""

import argparse
import os
import re
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

import pandas as pd

from ectopy.io.documents import read_json, write_json
from ectopy.io.result_tables import markdown_table
from ectopy.lab.itinerary import TIMES_FILE, list_stages
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.scaffold import create_workspace

TARGET_SPEEDUP = 1.4
RECORDS = Path(__file__).with_name("stage-times")
STAGE_START = re.compile(r"Running stage '(.+)':")
FIRST_CHAMPION = "It is the champion of"


def time_run(workspace: Workspace, one_core: bool = False) -> tuple[dict[str, float], float]:
    """Run the pipeline. Return the seconds of each stage, and those until the first champion."""
    servers = ("ECTOPY_SCHEDULER", "MLFLOW_TRACKING_URI", "OPTUNA_STORAGE")
    environment = {name: value for name, value in os.environ.items() if name not in servers}
    command = [sys.executable, "-m", "ectopy", "run"]
    if one_core:
        command = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0))), *command]

    start_s = time.perf_counter()
    starts_s = {"start": 0.0}
    champions_s = []
    with subprocess.Popen(
        command,
        cwd=workspace.root,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        for line in process.stdout or ():
            elapsed_s = time.perf_counter() - start_s
            print(f"{elapsed_s:6.0f} s  {line}", end="", file=sys.stderr, flush=True)
            if started := STAGE_START.match(line):
                starts_s.setdefault(started[1], elapsed_s)
            if line.startswith(FIRST_CHAMPION):
                champions_s.append(elapsed_s)
    if process.returncode:
        sys.exit("The pipeline failed.")

    edges_s = [*starts_s.values(), time.perf_counter() - start_s]
    durations_s = [round(end - start, 1) for start, end in pairwise(edges_s)]
    return dict(zip(starts_s, durations_s, strict=True)), champions_s[0]


def record(name: str, workspace: Workspace, times_s: dict[str, float]) -> None:
    """Store the times, as a table for people and as the estimates that ectopy prints."""
    RECORDS.mkdir(exist_ok=True)
    table = pd.DataFrame({"stage": list(times_s), "seconds": list(times_s.values())})
    table.to_csv(RECORDS / f"{name}.csv", index=False)
    estimates_s = {stage.key: round(times_s[stage.name]) for stage in list_stages(workspace)}
    write_json(TIMES_FILE, {"seconds": read_json(TIMES_FILE)["seconds"] | estimates_s})


def read_results(workspace: Workspace) -> pd.DataFrame:
    return pd.read_csv(workspace.reports / "results.csv", dtype=str).drop(columns="run_id")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pipeline", choices=("demo", "default"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--one-core", action="store_true")
    parser.add_argument("--record", action="store_true")
    arguments = parser.parse_args()
    preset = "demo" if arguments.pipeline == "demo" else None

    workspace = create_workspace(arguments.folder / "all-cores", preset)
    times_s, first_champion_s = time_run(workspace)
    total_s = sum(times_s.values())
    rows = [[stage, f"{time_s:.0f}"] for stage, time_s in times_s.items()]
    print(markdown_table([["Stage", "Seconds"], *rows, ["all", f"{total_s:.0f}"]]))
    print(f"The first champion came after {first_champion_s:.0f} s.", flush=True)
    if arguments.record:
        record(arguments.pipeline, workspace, times_s)
    if not arguments.one_core:
        return 0

    peer = create_workspace(arguments.folder / "one-core", preset)
    peer_times_s, _ = time_run(peer, one_core=True)
    speedup = sum(peer_times_s.values()) / total_s
    is_same = read_results(workspace).equals(read_results(peer))
    print(f"All the cores are {speedup:.2f} times as fast as one.")
    print(f"The results are {'the same' if is_same else 'DIFFERENT'}.")
    return int(not is_same or speedup < TARGET_SPEEDUP)


if __name__ == "__main__":
    sys.exit(main())
