"""Reading `params.yaml`, and naming whatever is wrong with it."""

import re
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ectopy.errors import EctopyError, naming, suggest
from ectopy.lab.measures.measure import Measure, measure_class
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tasks.task import Task, Whole
from ectopy.methods.catalog import build, check_setting, method_class, method_names
from ectopy.methods.space import Choice, Range, Setting, Settings, Space

_Section = Annotated[dict[str, Any], BeforeValidator(lambda value: {} if value is None else value)]
_NAME = re.compile(r"\w[\w.-]*")
_Schema = TypeVar("_Schema", bound=BaseModel)
_Task = TypeVar("_Task", bound=Task)


@dataclass(frozen=True)
class Experiment:
    """One task and one method, with the settings that are fixed and those that are searched."""

    task: Task
    method: str
    trials: int
    settings: Settings
    space: Space
    #: The first trials, in place of the published settings and the method's own guesses.
    queue: tuple[Settings, ...] = ()
    #: Settings that the candidate is trained with, whatever the search used.
    final: Settings = field(default_factory=dict)


@dataclass(frozen=True)
class Params:
    seed: int
    tasks: dict[str, Task]
    experiments: dict[str, Experiment]
    #: The replications too.
    measures: dict[str, Measure] = field(default_factory=dict)

    def task(self, name: str) -> Task:
        if name not in self.tasks:
            raise EctopyError(f"params.yaml has no task '{name}'. {suggest(name, self.tasks)}")
        return self.tasks[name]

    def task_of(self, kind: type[_Task], name: str) -> _Task:
        if not isinstance(task := self.task(name), kind):
            raise EctopyError(f"this stage is for what is under `{kind.section}`; {name} is not.")
        return task

    def experiment(self, name: str) -> Experiment:
        if name not in self.experiments:
            hint = suggest(name, self.experiments)
            raise EctopyError(f"params.yaml has no experiment '{name}'. {hint}")
        return self.experiments[name]

    def measure(self, name: str) -> Measure:
        if name not in self.measures:
            raise EctopyError(
                f"params.yaml has no measure '{name}'. {suggest(name, self.measures)}"
            )
        return self.measures[name]

    def methods(self, task: Task) -> list[str]:
        return [e.method for e in self.experiments.values() if e.task.name == task.name]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _File(_Strict):
    seed: Annotated[Whole, Field(ge=0, lt=2**31)]
    tasks: dict[str, Any] = {}
    prints: dict[str, Any] = {}
    experiments: Annotated[dict[str, Any], Field(min_length=1)]
    replications: dict[str, Any] = {}
    measures: dict[str, Any] = {}


class _Entry(_Strict):
    task: str
    method: str
    trials: Annotated[Whole, Field(ge=0)]
    settings: _Section = {}
    space: _Section = {}
    queue: list[_Section] = []
    final: _Section = {}


class _Bounds(_Strict):
    low: Any
    high: Any
    log: bool | None = None


def read_params(path: Path) -> Params:
    """Return the checked parameters. Every error names the key that it is about."""
    with naming(path.name):
        file = _parse(_File, _read_yaml(path))
        tasks, experiments = {}, dict[str, Experiment]()
        for key, sections in (("tasks", file.tasks), ("prints", file.prints)):
            for name, section in sections.items():
                with naming(f"{key}.{name}"):
                    tasks[name] = _task(key, name, section)
        for name, section in file.experiments.items():
            with naming(f"experiments.{name}"):
                experiments[name] = _experiment(_parse(_Entry, section), tasks, experiments)
        params = Params(file.seed, tasks, experiments)
        for key, sections in (("replications", file.replications), ("measures", file.measures)):
            for name, section in sections.items():
                with naming(f"{key}.{name}"):
                    if name in params.measures:
                        raise EctopyError("a replication has the same name. Rename one.")
                    params.measures[name] = _measure(key, section, tasks, params.measures)
        if odd := [name for name in (*experiments, *params.measures) if not _NAME.fullmatch(name)]:
            raise EctopyError(f"'{odd[0]}' cannot name a stage. Use letters, digits, - and _.")
        for name, task in tasks.items():
            if not params.methods(task):
                raise EctopyError(
                    f"{task.section}.{name}: no experiment uses it. Add one, or remove it."
                )
        if len({task.simulated for task in tasks.values()}) > 1:
            raise EctopyError(
                "tasks: simulated and real tasks are mixed. Use a workspace for each."
            )
        return params


def _read_yaml(path: Path) -> Any:
    try:
        # DVC reads this file too, as UTF-8 and with this parser.
        text = path.read_bytes().decode("utf-8-sig")
        if "\0" in text:
            raise UnicodeError
        return YAML(typ="safe", pure=True).load(text)
    except UnicodeError as error:
        raise EctopyError("it is not UTF-8, which DVC requires. Save it as UTF-8.") from error
    except YAMLError as error:
        problem = str(error).splitlines()[0]
        if isinstance(error, MarkedYAMLError) and error.problem_mark:
            problem = f"line {error.problem_mark.line + 1}: {error.problem}"
        raise EctopyError(
            f"{problem}. Write each key once, as `key: value`, and indent with spaces."
        ) from error


def _task(key: str, name: str, section: object) -> Task:
    if name not in TASKS:
        raise EctopyError(f"there is no such task. {suggest(name, TASKS)}")
    if TASKS[name].section != key:
        raise EctopyError(
            f"it classifies {TASKS[name].unit}s. Move it under `{TASKS[name].section}`."
        )
    task = _parse(TASKS[name], {} if section is None else section)
    task.check()
    return task


def _experiment(entry: _Entry, tasks: dict[str, Task], others: dict[str, Experiment]) -> Experiment:
    if entry.task not in tasks:
        raise EctopyError(
            f"task '{entry.task}' is not under `tasks` or `prints`. {suggest(entry.task, tasks)}"
        )
    for name, other in others.items():
        if (other.task.name, other.method) == (entry.task, entry.method):
            raise EctopyError(
                f"experiments.{name} has the same task and method. "
                "Keep one, and try variants with `dvc exp run -S`."
            )
    if "seed" in {*entry.settings, *entry.space, *entry.final}:
        raise EctopyError(
            "seed is set for all experiments, at the top of the file. Remove it here."
        )

    task, estimator = tasks[entry.task], method_class(entry.method)
    if estimator.unit != task.unit:
        fitting = [name for name in method_names() if method_class(name).unit == task.unit]
        raise EctopyError(
            f"{entry.method} classifies {estimator.unit}s, and {task.name} has {task.unit}s. "
            f"Choose from: {', '.join(fitting)}."
        )

    def checked(place: str, given: dict[str, Any]) -> Settings:
        with naming(place):
            return {k: check_setting(entry.method, k, value) for k, value in given.items()}

    space = dict(estimator.space)
    settings, final = checked("settings", entry.settings), checked("final", entry.final)
    queue = tuple(checked(f"queue item {n}", item) for n, item in enumerate(entry.queue, 1))
    for name, values in entry.space.items():
        with naming(f"space.{name}"):
            space[name] = _searched(entry.method, name, values, space.get(name))
    space = {name: values for name, values in space.items() if name not in settings}
    with naming("its settings and space allow the impossible"):
        for corner in product(*(values.extremes() for values in space.values())):
            point = settings | dict(zip(space, corner, strict=True))
            build(entry.method, point, task.classes)
            build(entry.method, point | final, task.classes)
        for item in queue:
            build(entry.method, settings | item, task.classes)
    return Experiment(task, entry.method, entry.trials, settings, space, queue, final)


def _measure(
    key: str, section: object, tasks: dict[str, Task], others: dict[str, Measure]
) -> Measure:
    kind = "replication"
    if key == "measures":
        if not isinstance(section, dict) or "measure" not in section:
            raise EctopyError("the key 'measure' is missing. Add it.")
        kind, section = str(section["measure"]), {k: section[k] for k in section if k != "measure"}
    measure = _parse(measure_class(kind), section)
    if not isinstance(task := tasks.get(measure.task), measure.suits):
        fitting = [name for name, other in TASKS.items() if issubclass(other, measure.suits)]
        raise EctopyError(
            f"task is '{measure.task}'. Name one that is under `tasks`, of: {', '.join(fitting)}."
        )
    measure.check(task)
    for name, other in others.items():
        if len({(type(m), m.task, *m.methods_used()[:1]) for m in (measure, other)}) == 1:
            raise EctopyError(
                f"{name} would write the same rows. Keep one, and try variants with `dvc exp run`."
            )
    return measure


def _searched(
    method: str, name: str, values: object, usual: Range | Choice | None
) -> Range | Choice:
    if isinstance(values, list) and values:
        return Choice(tuple(check_setting(method, name, value) for value in values))
    if not isinstance(values, dict):
        raise EctopyError(f"it is {values!r}. Give a list of choices, or {{low: ..., high: ...}}.")
    bounds = _parse(_Bounds, values)
    ends: list[Setting] = [check_setting(method, name, end) for end in (bounds.low, bounds.high)]
    low, high = ends
    if isinstance(low, bool | str) or isinstance(high, bool | str):
        raise EctopyError("it is not a number, so it has no range. Give a list of choices.")
    log = isinstance(usual, Range) and usual.log if bounds.log is None else bounds.log
    if low > high:
        raise EctopyError(f"low ({low}) is above high ({high}). Swap them.")
    if log and low <= 0:
        raise EctopyError(f"low is {low}, which a log scale lacks. Raise it, or set `log: false`.")
    return Range(low, high, log)


def _parse(schema: type[_Schema], section: object) -> _Schema:
    keys = list(schema.model_fields)
    if not isinstance(section, dict):
        found = "empty" if section is None else repr(section)
        raise EctopyError(f"it is {found}, and should hold the keys {', '.join(keys)}.")
    if unknown := [key for key in section if key not in keys]:
        raise EctopyError(f"unknown key '{unknown[0]}'. {suggest(unknown[0], keys)}")
    for key, value in section.items():
        inner = schema.model_fields[key].annotation
        if isinstance(inner, type) and issubclass(inner, BaseModel):
            with naming(key):
                _parse(inner, value)
    try:
        return schema.model_validate(section)
    except ValidationError as error:
        first = error.errors()[0]
        key, advice = first["loc"][0], first["msg"].removeprefix("Value error, ")
        if first["type"] == "missing":
            raise EctopyError(f"the key '{key}' is missing. Add it.") from error
        raise EctopyError(f"{key} is {first['input']!r}. {advice}.") from error
