"""The tables that come from the runs' records: their hardware and times, and the benchmarks."""

from typing import Any

from runs import BENCHMARKS, PIPELINES, RUNS, in_clone, read_yaml

from ectopy.io.documents import read_json
from ectopy.io.result_tables import markdown_table
from ectopy.lab.itinerary import list_stages

#: The pipelines whose stages' times `ectopy run` prints.
TIMED_PIPELINES = ("default", "demo")
NOT_RECORDED = "This has not been recorded yet.\n"
_S_PER_MINUTE = 60
#: From this many minutes on, a time is shown without a decimal.
_WHOLE_MINUTES_FROM = 10


def read_records() -> dict[str, dict[str, Any]]:
    """Return the record of each run that has one."""
    return {name: read_json(run.record) for name, run in RUNS.items() if run.record.exists()}


def runs(records: dict[str, dict[str, Any]]) -> str:
    """Tabulate each run's command, hardware and cost."""
    rows = [["Record", "Command", "Hardware", "Minutes", "Processor minutes", "Other load"]]
    for name, record in records.items():
        hardware = record["hardware"]
        gpu = "a GPU" if hardware["gpu"] else "no GPU"
        rows.append(
            [
                f"[{name}](../{in_clone(RUNS[name].record)})",
                f"`{record['command']}`",
                f"{hardware['processor']}, {hardware['cores']} cores, {gpu}",
                _minutes(record["seconds"]),
                *_load_cells(record),
            ]
        )
    return markdown_table(rows)


def pipeline_times(records: dict[str, dict[str, Any]]) -> str:
    """Tabulate the minutes of the default pipeline and the demo, in all and for each task."""
    rows = [["Pipeline", "In all", "Until the first champion", "`aami`", "`rhythm`", "`ptbxl`"]]
    for name in TIMED_PIPELINES:
        if name not in records:
            return NOT_RECORDED
        times_s = records[name]["stage_seconds"]
        # The first model that is trained is the champion until all are judged.
        first_training = next(i for i, stage in enumerate(times_s) if stage.startswith("train@"))
        until_champion_s = sum(list(times_s.values())[: first_training + 1])
        totals_s = [sum(times_s.values()), until_champion_s]

        task_of_stage = _task_of_stage(read_yaml(PIPELINES[name].params), list(times_s))
        for task in ("aami", "rhythm", "ptbxl"):
            stages = [stage for stage in times_s if task_of_stage[stage].startswith(task)]
            totals_s.append(sum(times_s[stage] for stage in stages))
        rows.append([f"`{records[name]['command']}`", *map(_minutes, totals_s)])
    return markdown_table(rows)


def benchmarks(records: dict[str, dict[str, Any]]) -> dict[str, str]:
    """Return what each benchmark printed, by the name that marks its place in the docs."""
    tables = {}
    for name in BENCHMARKS:
        lines = records[name]["printed"] if name in records else [NOT_RECORDED]
        tables[f"benchmark-{name}"] = "\n".join(lines).strip() + "\n"
    return tables


def stage_estimates(records: dict[str, dict[str, Any]]) -> dict[str, int]:
    """Return the seconds that `ectopy run` expects of each stage, by `Stage.key`."""
    estimates_s = {}
    for name in TIMED_PIPELINES:
        times_s = records[name]["stage_seconds"] if name in records else {}
        for stage in list_stages(PIPELINES[name].params):
            if stage.name in times_s:
                estimates_s[stage.key] = round(times_s[stage.name])
    return estimates_s


def _task_of_stage(params: dict[str, Any], stages: list[str]) -> dict[str, str]:
    """Return each stage's task. It is "" for a stage of all the tasks, such as `report`."""
    entries = params["experiments"] | params.get("measures", {})
    tasks = {}
    for stage in stages:
        item = stage.partition("@")[2]
        tasks[stage] = entries[item]["task"] if item in entries else item
    return tasks


def _load_cells(record: dict[str, Any]) -> list[str]:
    """Return the run's processor minutes, and the share of the cores that other programs took."""
    core_s = max(record["seconds"], 1) * record["hardware"]["cores"]
    return [_minutes(record["cpu_seconds"]), f"{record['other_cpu_seconds'] / core_s:.0%}"]


def _minutes(seconds: float) -> str:
    minutes = seconds / _S_PER_MINUTE
    return f"{minutes:.1f}" if minutes < _WHOLE_MINUTES_FROM else f"{minutes:.0f}"
