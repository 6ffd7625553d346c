"""The stages of a pipeline in the order in which DVC runs them, and how long each takes.

The times are in `stage_times.json`, which `benchmarks/pipeline.py` writes. They were measured on
two cores, for the default parameters and the demo's. A stage with other parameters has no time.
"""

from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML, YAMLError

from ectopy.io.documents import digest, read_json
from ectopy.lab.workspace.paths import Workspace

TIMES_FILE = Path(__file__).with_name("stage_times.json")

#: The section of `params.yaml` over which each group of stages in `dvc.yaml` loops.
_SECTION_BY_GROUP = {
    "prepare": "tasks",
    "fetch": "prints",
    "render": "prints",
    "search": "experiments",
    "train": "experiments",
    "promote": "tasks",
    "promote-prints": "prints",
    "test": "tasks",
    "test-prints": "prints",
    "replicate": "replications",
    "measure": "measures",
}
_S_PER_MINUTE = 60


class Stage(NamedTuple):
    """One stage of a pipeline.

    Attributes:
        name: DVC's name for it, such as `search@cnn`.
        key: Its name, and a hash of the parameters that decide how long it takes.
    """

    name: str
    key: str


def list_stages(workspace: Workspace) -> list[Stage]:
    """Return the stages in DVC's order. Faulty files give none, since `check` reports those."""
    try:
        groups = list(_read_yaml(workspace.root / "dvc.yaml")["stages"])
        params = _read_yaml(workspace.params)
        return [_with_key(name, params) for name in _in_order(groups, params)]
    except (OSError, ValueError, LookupError, TypeError, AttributeError, YAMLError):
        return []


def describe_whole(workspace: Workspace) -> str:
    """Say how many stages the pipeline has, and how long they take."""
    stages = list_stages(workspace)
    duration = _describe_duration(stages)
    if not duration:
        return f"The pipeline has {len(stages)} stages."
    return (
        f"The pipeline has {len(stages)} stages, which take {duration} on two cores. "
        "Those that are up to date are skipped."
    )


def describe_place(workspace: Workspace, command: str, item: str) -> str:
    """Say where a stage is in the whole, as in `Stage 7 of 26, about 31 minutes to go`.

    Args:
        workspace: Has the pipeline.
        command: What follows `ectopy stage`, such as `search`.
        item: The task, experiment or measure, or "" for a stage that has none.

    Returns:
        The words, or "" if the pipeline has no such stage.
    """
    groups = {command, f"{command}-prints", *(["replicate"] if command == "measure" else [])}
    names = {f"{group}@{item}" if item else group for group in groups}
    stages = list_stages(workspace)
    for index, stage in enumerate(stages):
        if stage.name in names:
            place = f"Stage {index + 1} of {len(stages)}"
            duration = _describe_duration(stages[index:])
            return f"{place}, {duration} to go" if duration else place
    return ""


def _read_yaml(path: Path) -> Any:
    return YAML(typ="safe", pure=True).load(path.read_text(encoding="utf-8-sig"))


def _in_order(groups: list[str], params: dict[str, Any]) -> list[str]:
    """DVC takes the stages from the top of `dvc.yaml`, and runs first what each one needs."""
    ordered: list[str] = []

    def visit(name: str) -> None:
        if name not in ordered:
            for needed in _needed_stages(name, params):
                visit(needed)
            ordered.append(name)

    for group in groups:
        if group in _SECTION_BY_GROUP:
            for item in params.get(_SECTION_BY_GROUP[group]) or {}:
                visit(f"{group}@{item}")
        else:
            visit(group)
    return ordered


def _needed_stages(name: str, params: dict[str, Any]) -> list[str]:
    """Return what a stage needs, leaving out whatever stands above it in every `dvc.yaml`."""
    group, _, item = name.partition("@")
    if group in ("promote", "promote-prints"):
        return [f"train@{experiment}" for experiment in _experiments_on(item, params)]
    if group == "train":
        return [f"search@{item}"]
    if group == "search":
        task = params["experiments"][item]["task"]
        return [f"render@{task}" if task in (params.get("prints") or {}) else f"prepare@{task}"]
    if group == "render":
        return [f"fetch@{item}"]
    return []


def _experiments_on(task: str, params: dict[str, Any]) -> list[str]:
    return [name for name, entry in params["experiments"].items() if entry["task"] == task]


def _with_key(name: str, params: dict[str, Any]) -> Stage:
    group, _, item = name.partition("@")
    if group not in _SECTION_BY_GROUP:
        return Stage(name, name)
    entry = params[_SECTION_BY_GROUP[group]][item] or {}
    tasks = (params.get("tasks") or {}) | (params.get("prints") or {})
    return Stage(name, f"{name} {digest([entry, tasks.get(entry.get('task'))])}")


def _describe_duration(stages: list[Stage]) -> str:
    """Return words such as `about 3 minutes`, or "" unless most of the stages have been timed."""
    times_s = read_json(TIMES_FILE)["seconds"]
    known_s = [times_s[stage.key] for stage in stages if stage.key in times_s]
    if 2 * len(known_s) <= len(stages):
        return ""
    minutes = max(round(sum(known_s) / _S_PER_MINUTE), 1)
    qualifier = "about" if len(known_s) == len(stages) else "at least"
    return f"{qualifier} {minutes} minute{'s' if minutes > 1 else ''}"
