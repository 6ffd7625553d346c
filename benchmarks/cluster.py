"""Time a search and a batch of analyses on one Dask worker, on two, and without a cluster.

    python benchmarks/cluster.py [DATA]

Each worker has one thread, and is new for each command. The search is `phase-gmm` with 12 trials on
the `aami` task, and the batch is every record in DATA's `mitdb` and `svdb`. Times are the whole
command's. The exit status is 1 if two workers are not faster than one by `TARGET_RATIO`.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from distributed import LocalCluster

from ectopy.io.result_tables import markdown_table
from ectopy.lab.tracking import store
from ectopy.lab.workspace.scaffold import create_workspace

TARGET_RATIO = 1.5
PARAMS = """\
seed: 0
tasks: {aami: {}}
experiments: {gmm: {task: aami, method: phase-gmm, trials: 12}}
"""
# A worker's process takes its limits from these.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def seconds(folder: Path, arguments: list[str], workers: int = 0) -> float:
    with ExitStack() as stack:
        variables = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
        for name in ("ECTOPY_SCHEDULER", "MLFLOW_TRACKING_URI", "OPTUNA_STORAGE"):
            variables.pop(name, None)
        if workers:
            options = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
            cluster = stack.enter_context(LocalCluster(n_workers=workers, **options))
            variables["ECTOPY_SCHEDULER"] = cluster.scheduler_address
        command, start = [sys.executable, "-m", "ectopy", *arguments], time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return time.perf_counter() - start


def main(data: Path) -> int:
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    records = [
        str(path) for name in ("mitdb", "svdb") for path in sorted(data.glob(f"{name}/*.hea"))
    ]
    commands = {
        "Search, 12 trials": ["stage", "search", "gmm"],
        f"Analyse {len(records)} records": ["analyze", *records, "--out", "out"],
    }
    rows, ratios = [["Seconds", "No cluster", "One worker", "Two workers", "One / two"]], []
    with tempfile.TemporaryDirectory() as scratch:
        workspace = create_workspace(Path(scratch, "prepared"))
        workspace.params.write_text(PARAMS)
        workspace.data.symlink_to(data)
        store.connect(workspace, create=True)
        seconds(workspace.root, ["stage", "prepare", "aami"])
        seconds(
            workspace.root, ["analyze", records[0], "--out", scratch]
        )  # It may have to compile.
        for title, arguments in commands.items():
            times = []
            for workers in (0, 1, 2):
                copy = shutil.copytree(workspace.root, Path(scratch, "copy"), symlinks=True)
                times.append(seconds(copy, arguments, workers))
                for file in copy.glob("build/*/search/*/trials.json"):
                    folds = sum(
                        len(t["after_step"]) for t in json.loads(file.read_text())["trials"]
                    )
                    print(f"With {workers} worker(s), the search ran {folds} folds.")
                shutil.rmtree(copy)
            ratios.append(times[1] / times[2])
            rows.append([title, *(f"{own:.0f}" for own in times), f"{ratios[-1]:.2f}"])
    print(markdown_table(rows))
    return int(min(ratios) < TARGET_RATIO)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "data").resolve()))
