"""The order in which `ectopy run` takes the stages, and how long each takes.

It finishes one experiment and one task after another, so that there is a champion early on.

The times are in `stage_times.json`, which `make docs` fills from the recorded runs. They were
measured on two cores, for the default parameters and the demo's. A stage with other parameters has
no time.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from ectopy.io.documents import digest, read_json
from ectopy.lab.workspace.paths import Workspace

TIMES_FILE = Path(__file__).with_name("stage_times.json")

#: The command that runs each group of stages in `dvc.yaml`, where their names differ.
_COMMAND_BY_GROUP = {"promote-prints": "promote", "test-prints": "test", "replicate": "measure"}
_S_PER_MINUTE = 60


class Stage(NamedTuple):
    """One stage of a pipeline.

    Attributes:
        name: DVC's name for it, such as `search@cnn`.
        parameters: The parts of `params.yaml` that decide how long it takes.
    """

    name: str
    parameters: object = None

    @property
    def key(self) -> str:
        """What its time is stored under."""
        return f"{self.name} {digest(self.parameters)}"


def list_stages(params_file: Path) -> list[Stage]:
    """Return the stages in order. A faulty `params.yaml` gives none, since `check` reports that."""
    try:
        text = params_file.read_text(encoding="utf-8-sig")
        return list(_stages(YAML(typ="safe", pure=True).load(text)))
    except (OSError, ValueError, LookupError, TypeError, AttributeError, YAMLError):
        return []


def describe_whole(workspace: Workspace) -> str:
    """Say how many stages the pipeline has, and how long they take if that is known."""
    stages = list_stages(workspace.params)
    known_s = [time_s for stage in stages if (time_s := _time_s(stage)) is not None]
    if 2 * len(known_s) <= len(stages):
        return f"The pipeline has {len(stages)} stages."
    qualifier = "about" if len(known_s) == len(stages) else "at least"
    return (
        f"The pipeline has {len(stages)} stages, which take {qualifier} "
        f"{_in_minutes(sum(known_s))} on two cores. Those that are up to date are skipped."
    )


def describe_place(workspace: Workspace, command: str, item: str) -> str:
    """Say where a stage is in the whole, as in `Stage 7 of 26, which takes about 2 minutes`.

    Args:
        workspace: Has the pipeline.
        command: What follows `ectopy stage`, such as `search`.
        item: The task, experiment or measure, or "" for a stage that has none.

    Returns:
        The words, or "" if the pipeline has no such stage.
    """
    stages = list_stages(workspace.params)
    for number, stage in enumerate(stages, start=1):
        group, _, its_item = stage.name.partition("@")
        if (_COMMAND_BY_GROUP.get(group, group), its_item) == (command, item):
            place = f"Stage {number} of {len(stages)}"
            time_s = _time_s(stage) or 0
            is_long = time_s >= _S_PER_MINUTE
            return f"{place}, which takes about {_in_minutes(time_s)}" if is_long else place
    return ""


def _stages(params: dict[str, Any]) -> Iterator[Stage]:
    tasks = params.get("tasks") or {}
    prints = params.get("prints") or {}
    all_tasks = tasks | prints

    yield Stage("check")
    for name, task in all_tasks.items():
        for group in ("fetch", "render") if name in prints else ("prepare",):
            yield Stage(f"{group}@{name}", task)
        experiments = {key: e for key, e in params["experiments"].items() if e["task"] == name}
        for key, experiment in experiments.items():
            yield Stage(f"search@{key}", [task, experiment])
            yield Stage(f"train@{key}", [task, experiment])
        suffix = "-prints" if name in prints else ""
        yield Stage(f"promote{suffix}@{name}", [task, experiments])
        yield Stage(f"test{suffix}@{name}", [task, experiments])
        for group, section in (("replicate", "replications"), ("measure", "measures")):
            for key, measure in (params.get(section) or {}).items():
                if measure["task"] == name:
                    yield Stage(f"{group}@{key}", [task, measure])
    yield Stage("report", list(all_tasks))


def _time_s(stage: Stage) -> float | None:
    times_s: dict[str, float] = read_json(TIMES_FILE)["seconds"]
    return times_s.get(stage.key)


def _in_minutes(time_s: float) -> str:
    minutes = max(round(time_s / _S_PER_MINUTE), 1)
    return "1 minute" if minutes == 1 else f"{minutes} minutes"
