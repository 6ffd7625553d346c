"""Run pipelines or benchmarks, and write the record of each to `reports/`.

    python scripts/results/record.py NAME...

`runs.py` has the names. `benchmarks` stands for all of those. A pipeline runs only the stages that
are out of date, so a killed one resumes. Each stage then keeps the time from when it last ran.
"""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from runs import (
    BENCHMARKS,
    LOCK,
    PIPELINES,
    ROOT,
    RUNS,
    Benchmark,
    Hashes,
    Pipeline,
    Preset,
    in_clone,
    read_yaml,
)
from stopwatch import Timed, describe_machine, run_timed

from ectopy.io.documents import file_sha256, read_json, write_json
from ectopy.lab.workspace.paths import DATABASE, Workspace

STAGE_START = re.compile(r"Running stage '(.+)':")
#: The name of the time before the first stage, which goes on fetching and on loading libraries.
START = "start"
#: A benchmark ends with this status if it measured everything, and missed a target.
MISSED_STATUS = 1
#: The line under a Markdown table's header starts with this.
TABLE_RULE = "| -"


class StageClock:
    """Times a pipeline's stages by the lines that DVC prints. The times outlive a killed run."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self.seconds: dict[str, float] = read_json(file) if file.exists() else {}
        self._stage = START
        self._started_s = 0.0

    def read_line(self, elapsed_s: float, line: str) -> None:
        print(f"{elapsed_s:6.0f} s  {line}", end="", flush=True)
        if started := STAGE_START.match(line):
            self.end_stage(elapsed_s)
            self._stage = started[1]

    def end_stage(self, elapsed_s: float) -> None:
        # Only the first start has to fetch.
        if self._stage != START or START not in self.seconds:
            self.seconds[self._stage] = round(elapsed_s - self._started_s, 1)
            write_json(self._file, self.seconds)
        self._started_s = elapsed_s


def record_pipeline(pipeline: Pipeline) -> None:
    workspace = pipeline.workspace
    inputs = pipeline.inputs()
    timings_folder = Workspace(ROOT).unfinished("records") / in_clone(pipeline.reports)

    clock = StageClock(timings_folder / "stages.json")
    timed = run_timed(pipeline.command, ROOT, clock.read_line)
    costs = _add_costs(timings_folder / "costs.json", timed)
    if timed.status:
        sys.exit(f"`{pipeline.command}` failed, so nothing was recorded.")
    clock.end_stage(timed.seconds)

    _check_is_up_to_date(pipeline)
    if isinstance(pipeline, Preset):
        _copy_results(pipeline)
    results = {"stage_seconds": clock.seconds, **costs, **_trained(workspace)}
    _write_record(pipeline, inputs, results)


def record_benchmark(benchmark: Benchmark) -> bool:
    """Return whether its targets are met."""
    inputs = benchmark.inputs()
    lines = []

    def keep_line(elapsed_s: float, line: str) -> None:
        print(line, end="", flush=True)
        lines.append(line)

    timed = run_timed(benchmark.command, ROOT, keep_line)
    printed = "".join(lines)
    # After an exception, Python too ends with `MISSED_STATUS`.
    has_crashed = timed.status not in (0, MISSED_STATUS) or "Traceback" in printed
    if has_crashed or TABLE_RULE not in printed:
        sys.exit(f"`{benchmark.command}` failed, so nothing was recorded.")
    targets_met = timed.status == 0
    results = {**_costs(timed), "targets_met": targets_met, "printed": printed.splitlines()}
    _write_record(benchmark, inputs, results)
    return targets_met


def _costs(timed: Timed) -> dict[str, int]:
    return {name: round(value) for name, value in timed._asdict().items() if name != "status"}


def _add_costs(file: Path, timed: Timed) -> dict[str, int]:
    """Return the costs of all the calls that it took to finish a pipeline."""
    earlier = read_json(file) if file.exists() else {}
    costs = {name: value + earlier.get(name, 0) for name, value in _costs(timed).items()}
    write_json(file, costs)
    return costs


def _check_is_up_to_date(pipeline: Pipeline) -> None:
    """Ask DVC. Without a network, `make run` succeeds by running the demo instead."""
    command = [sys.executable, "-m", "dvc", "status", "--json", "dvc.yaml"]
    changes = json.loads(subprocess.check_output(command, cwd=pipeline.workspace.root))
    # MLflow's store changes whenever it is opened.
    only_the_store = [{"changed outs": {DATABASE: "modified"}}]
    if stages := [stage for stage, change in changes.items() if change != only_the_store]:
        sys.exit(f"Nothing was recorded, because these stages are out of date: {', '.join(stages)}")


def _copy_results(preset: Preset) -> None:
    workspace = preset.workspace
    if read_yaml(workspace.params) != read_yaml(preset.params):
        sys.exit(f"{in_clone(workspace.params)} is not the preset. Delete its folder, and rerun.")
    preset.reports.mkdir(exist_ok=True)
    shutil.copyfile(workspace.root / LOCK, preset.reports / LOCK)
    for name in preset.report_files:
        shutil.copyfile(workspace.reports / name, preset.reports / name)


def _trained(workspace: Workspace) -> dict[str, dict[str, str]]:
    """Return the SHA-256 of all trained weights, as by `aami/cnn`, and each task's champion."""
    models = workspace.root / "models"
    weights = {}
    for file in sorted(models.rglob("weights.safetensors")):
        name = file.parent.relative_to(models).as_posix().removesuffix("/model")
        weights[name] = file_sha256(file)
    champions = {}
    for file in sorted(workspace.build.glob("*/promotion.json")):
        champions[file.parent.name] = read_json(file)["champion"]["method"]
    return {"weights": weights, "champions": champions}


def _write_record(run: Pipeline | Benchmark, inputs: Hashes, results: dict[str, Any]) -> None:
    """Write the record. `inputs` were hashed before the run."""
    if run.inputs() != inputs:
        sys.exit("The code or the parameters changed during the run, so nothing was recorded.")
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    record = {
        "command": run.command,
        "commit": commit,
        **describe_machine(),
        **results,
        "inputs": inputs,
        "outputs": run.outputs(),
    }
    write_json(run.record, record)
    print(f"Wrote {in_clone(run.record)}")


def main(arguments: list[str]) -> int:
    names = []
    for argument in arguments:
        names += list(BENCHMARKS) if argument == "benchmarks" else [argument]
    if not names or not set(names) <= set(RUNS):
        sys.exit(f"Name one or more of: {', '.join(RUNS)}, or `benchmarks` for all of those.")

    missed = []
    for name in names:
        if name in PIPELINES:
            record_pipeline(PIPELINES[name])
        elif not record_benchmark(BENCHMARKS[name]):
            missed.append(name)
    if missed:
        print(f"These missed a target: {', '.join(missed)}")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
