"""Time a search and a batch of analyses on one Dask worker, on two, and without a cluster.

    python benchmarks/cluster.py [DATA]

Each worker has one thread, and is new for each command. The search is `phase-gmm` with 12 trials on
the `aami` task, and the batch is every record in DATA's `mitdb` and `svdb`. Times are the whole
command's. The exit status is 1 if two workers are not faster than one by `TARGET_SPEEDUP`.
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
from measuring import verdict

from ectopy.io.result_tables import markdown_table
from ectopy.lab.tracking import store
from ectopy.lab.workspace.scaffold import create_workspace

TARGET_SPEEDUP = 1.5
PARAMS = """\
seed: 0
tasks: {aami: {}}
experiments: {gmm: {task: aami, method: phase-gmm, trials: 12}}
"""
#: The commands' environment. It is copied now, because starting a cluster sets
#: `MALLOC_TRIM_THRESHOLD_` in this process, and that would slow the commands that come after.
COMMAND_ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if not name.endswith("_NUM_THREADS")
    and name not in ("ECTOPY_SCHEDULER", "MLFLOW_TRACKING_URI", "OPTUNA_STORAGE")
}
# A worker's process takes its number of threads from these.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def time_command(folder: Path, arguments: list[str], n_workers: int = 0) -> float:
    """Return the seconds that an `ectopy` command takes on a new local cluster, or on none."""
    environment = dict(COMMAND_ENVIRONMENT)
    command = [sys.executable, "-m", "ectopy", *arguments]

    with ExitStack() as stack:
        if n_workers:
            cluster = stack.enter_context(
                LocalCluster(
                    n_workers=n_workers, threads_per_worker=1, dashboard_address="127.0.0.1:0"
                )
            )
            environment["ECTOPY_SCHEDULER"] = cluster.scheduler_address
        start = time.perf_counter()
        result = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stderr
        return time.perf_counter() - start


def prepare_workspace(folder: Path, data: Path) -> Path:
    """Make a workspace that is ready for the search stage, and return its root."""
    workspace = create_workspace(folder)
    workspace.params.write_text(PARAMS)
    workspace.data.symlink_to(data)
    store.connect(workspace, create=True)
    time_command(workspace.root, ["stage", "prepare", "aami"])
    return workspace.root


def time_in_copy(
    workspace: Path, arguments: list[str], n_workers: int, fold_counts: list[int]
) -> float:
    """Time a command in a new copy of the workspace, so that it reuses no earlier results.

    If it is a search, the number of folds that it ran is added to `fold_counts`.
    """
    copy = shutil.copytree(workspace, workspace.with_name("copy"), symlinks=True)
    seconds = time_command(copy, arguments, n_workers)
    # Pruning depends on the order in which trials finish, so the amount of work can differ.
    for file in copy.glob("build/*/search/*/trials.json"):
        trials = json.loads(file.read_text())["trials"]
        n_folds = sum(len(trial["after_step"]) for trial in trials)
        fold_counts.append(n_folds)
    shutil.rmtree(copy)
    return seconds


def main(data: Path) -> int:
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    headers = sorted(data.glob("mitdb/*.hea")) + sorted(data.glob("svdb/*.hea"))
    records = [str(header) for header in headers]
    commands = {
        "Search, 12 trials": ["stage", "search", "gmm"],
        f"Analyse {len(records)} records": ["analyze", *records, "--out", "out"],
    }

    rows = [["Job", "No cluster (s)", "One worker (s)", "Two workers (s)", "Second worker's gain"]]
    speedups = []
    fold_counts: list[int] = []
    with tempfile.TemporaryDirectory() as scratch:
        workspace = prepare_workspace(Path(scratch, "prepared"), data)
        # The first analysis may have to compile, so its time is not counted.
        time_command(workspace, ["analyze", records[0], "--out", scratch])
        for title, arguments in commands.items():
            times_s = [time_in_copy(workspace, arguments, n, fold_counts) for n in (0, 1, 2)]
            speedup = times_s[1] / times_s[2]
            speedups.append(speedup)
            rows.append([title, *(f"{seconds:.0f}" for seconds in times_s), f"{speedup:.2f}"])
    print(markdown_table(rows))
    print(f"The three searches ran {', '.join(map(str, fold_counts))} folds.")
    is_met = min(speedups) >= TARGET_SPEEDUP
    print(f"The target for the second worker is {TARGET_SPEEDUP} times: {verdict(is_met)}.")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "data").resolve()))
