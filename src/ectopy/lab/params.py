"""Read and validate a workspace's `params.yaml`.

The file has these top-level keys:

- `seed`: the one random seed of all experiments.
- `tasks` and `prints`: what is classified. Tasks on signals are under `tasks`, and tasks on
  printed pages under `prints`.
- `experiments`: each pairs a task with a method, and says which settings to search.
- `replications` and `measures`: evaluations that are reported, and that register no model.
- `promotion`: how sure the pipeline must be that a challenger is better than the champion.

The whole file is validated at once, so that a mistake stops the pipeline before any training.
Every error starts with the path to the faulty key, as in `params.yaml: experiments.cnn: ...`.
"""

import re
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ectopy.errors import EctopyError, prefix_errors, suggest
from ectopy.lab.measures.measure import Measure, measure_class
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tasks.task import Integer, Task
from ectopy.methods.catalog import build, check_setting, method_class, usable_methods
from ectopy.methods.space import Choice, Range, Settings, Space

#: The name of an experiment or a measure becomes part of a DVC stage's name.
_STAGE_NAME = re.compile(r"\w[\w.-]*")

#: The rules by which a search stops poor trials early. `search/pruning.py` describes them.
Pruner = Literal["median", "halving"]

_SchemaT = TypeVar("_SchemaT", bound=BaseModel)
_TaskT = TypeVar("_TaskT", bound=Task)
_EntryT = TypeVar("_EntryT")


@dataclass(frozen=True)
class Experiment:
    """One task and one method, with the settings that are fixed and those that are searched.

    Attributes:
        task: What is classified.
        method: The method's name, such as `cnn`.
        trials: How many trials the search runs. With 0 there is no search.
        settings: Settings that are the same in every trial.
        space: The range or the choices of each searched setting. It has none of `settings`.
        queue: The first trials, in place of the published settings and the method's own guesses.
        final: Settings that the candidate is trained with, whatever the search used.
        pruner: The rule by which poor trials are stopped early.
    """

    task: Task
    method: str
    trials: int
    settings: Settings
    space: Space
    queue: tuple[Settings, ...] = ()
    final: Settings = field(default_factory=dict)
    pruner: Pruner = "median"


@dataclass(frozen=True)
class Params:
    """The validated contents of `params.yaml`.

    Attributes:
        seed: The random seed of all experiments.
        tasks: The entries under `tasks` and `prints`, by name.
        experiments: The entries under `experiments`, by name.
        measures: The entries under `replications` and `measures`, by name.
    """

    seed: int
    tasks: dict[str, Task]
    experiments: dict[str, Experiment]
    measures: dict[str, Measure[Any]] = field(default_factory=dict)

    def task(self, name: str) -> Task:
        """Return the task of this name, or raise `EctopyError`."""
        return _look_up(self.tasks, "task", name)

    def task_of_type(self, task_type: type[_TaskT], name: str) -> _TaskT:
        """Return the task of this name, or raise `EctopyError` if it is not a `task_type`."""
        task = self.task(name)
        if not isinstance(task, task_type):
            raise EctopyError(
                f"this stage is for what is under `{task_type.section}`; {name} is not."
            )
        return task

    def experiment(self, name: str) -> Experiment:
        """Return the experiment of this name, or raise `EctopyError`."""
        return _look_up(self.experiments, "experiment", name)

    def measure(self, name: str) -> Measure[Any]:
        """Return the measure or replication of this name, or raise `EctopyError`."""
        return _look_up(self.measures, "measure", name)

    def methods(self, task: Task) -> list[str]:
        """Return the method of each experiment on `task`, in the order of the file."""
        return [
            experiment.method
            for experiment in self.experiments.values()
            if experiment.task.name == task.name
        ]


def _look_up(entries: dict[str, _EntryT], kind: str, name: str) -> _EntryT:
    if name not in entries:
        raise EctopyError(f"params.yaml has no {kind} '{name}'. {suggest(name, entries)}")
    return entries[name]


def read_params(path: Path) -> Params:
    """Read a `params.yaml`, and validate all of it.

    Raises:
        EctopyError: For the first fault in the file. The message names the key and the remedy.
    """
    with prefix_errors(path.name):
        file = _validate(_FileSchema, _read_yaml(path))
        tasks = _parse_tasks(file)
        experiments = _parse_experiments(file, tasks)
        measures = _parse_measures(file, tasks)
        params = Params(file.seed, tasks, experiments, measures)

        _check_stage_names(params)
        _check_every_task_is_used(params)
        _check_simulated_and_real_are_not_mixed(params)
        return params


def read_min_probability(path: Path) -> float | None:
    """Return `promotion.min_probability` of a `params.yaml`, or None if it is not set.

    The rest of the file is not validated, so that a faulty experiment stops no promotion by hand.
    """
    with prefix_errors(path.name):
        file = _read_yaml(path)
        section = file.get("promotion", {}) if isinstance(file, dict) else {}
        with prefix_errors("promotion"):
            return _validate(_PromotionSchema, section).min_probability


def read_with_schema(path: Path, schema: type[_SchemaT]) -> _SchemaT:
    """Read another pipeline's `params.yaml`, and report its faults as `read_params` does."""
    with prefix_errors(path.name):
        return _validate(schema, _read_yaml(path))


# The file and its schemas


def _none_as_empty(value: object) -> object:
    return {} if value is None else value


#: A mapping that may be left blank, which YAML reads as None.
_Mapping = Annotated[dict[str, Any], BeforeValidator(_none_as_empty)]


class _Schema(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _PromotionSchema(_Schema):
    """The section `promotion`."""

    min_probability: Annotated[float | None, Field(ge=0, le=1, strict=True)] = None


class _FileSchema(_Schema):
    """The top level of the file."""

    seed: Annotated[Integer, Field(ge=0, lt=2**31)]
    tasks: dict[str, Any] = {}
    prints: dict[str, Any] = {}
    experiments: Annotated[dict[str, Any], Field(min_length=1)]
    replications: dict[str, Any] = {}
    measures: dict[str, Any] = {}
    promotion: _PromotionSchema = _PromotionSchema()


class _ExperimentSchema(_Schema):
    """One entry under `experiments`."""

    task: str
    method: str
    trials: Annotated[Integer, Field(ge=0)]
    settings: _Mapping = {}
    space: _Mapping = {}
    queue: list[_Mapping] = []
    final: _Mapping = {}
    pruner: Pruner = "median"


class _RangeSchema(_Schema):
    """A range under an experiment's `space`. The method checks the types of its ends."""

    low: Any
    high: Any
    log: bool | None = None


def _read_yaml(path: Path) -> Any:
    """Parse the file as DVC does: as UTF-8, and with the same parser."""
    try:
        text = path.read_bytes().decode("utf-8-sig")
        # UTF-16 without a byte order mark decodes as UTF-8, with NULs between its letters.
        if "\0" in text:
            raise UnicodeError
        return YAML(typ="safe", pure=True).load(text)
    except UnicodeError as error:
        raise EctopyError("it is not UTF-8, which DVC requires. Save it as UTF-8.") from error
    except YAMLError as error:
        _check_no_break_spaces(text)
        problem = str(error).splitlines()[0]
        if isinstance(error, MarkedYAMLError) and error.problem_mark:
            problem = f"line {error.problem_mark.line + 1}: {error.problem}"
        raise EctopyError(
            f"{problem}. Write each key once, as `key: value`, and indent with spaces."
        ) from error


def _check_no_break_spaces(text: str) -> None:
    """Refuse a no-break space, as pasted from a web page. YAML would blame a later line."""
    for number, line in enumerate(text.splitlines(), start=1):
        if "\N{NO-BREAK SPACE}" in line.partition("#")[0]:
            raise EctopyError(f"line {number} has a no-break space. Type its spaces again.")


def _validate(schema: type[_SchemaT], entry: object) -> _SchemaT:
    """Validate a piece of YAML with pydantic, and report its first fault in one sentence."""
    accepted_keys = list(schema.model_fields)
    if not isinstance(entry, dict):
        shown = "empty" if entry is None else repr(entry)
        raise EctopyError(f"it is {shown}, and should hold the keys {', '.join(accepted_keys)}.")
    for key in entry:
        if key not in accepted_keys:
            raise EctopyError(f"unknown key '{key}'. {suggest(key, accepted_keys)}")

    # Nested schemas are validated first, so that their faults get the same kind of message.
    for key, value in entry.items():
        field_type = schema.model_fields[key].annotation
        if isinstance(field_type, type) and issubclass(field_type, BaseModel):
            with prefix_errors(key):
                _validate(field_type, value)

    try:
        return schema.model_validate(entry)
    except ValidationError as error:
        raise EctopyError(_describe_first_fault(error)) from error


def _describe_first_fault(error: ValidationError) -> str:
    fault = error.errors()[0]
    key = fault["loc"][0]
    if fault["type"] == "missing":
        return f"the key '{key}' is missing. Add it."
    advice = fault["msg"].removeprefix("Value error, ")
    return f"{key} is {fault['input']!r}. {advice}."


# Tasks


def _parse_tasks(file: _FileSchema) -> dict[str, Task]:
    tasks = {}
    for section, entries in (("tasks", file.tasks), ("prints", file.prints)):
        for name, entry in entries.items():
            with prefix_errors(f"{section}.{name}"):
                tasks[name] = _parse_task(section, name, entry)
    return tasks


def _parse_task(section: str, name: str, entry: object) -> Task:
    if name not in TASKS:
        raise EctopyError(f"there is no such task. {suggest(name, TASKS)}")
    task_type = TASKS[name]
    if task_type.section != section:
        raise EctopyError(f"it classifies {task_type.unit}s. Move it under `{task_type.section}`.")
    task = _validate(task_type, _none_as_empty(entry))
    task.check()
    return task


# Experiments


def _parse_experiments(file: _FileSchema, tasks: dict[str, Task]) -> dict[str, Experiment]:
    experiments: dict[str, Experiment] = {}
    for name, unvalidated in file.experiments.items():
        with prefix_errors(f"experiments.{name}"):
            entry = _validate(_ExperimentSchema, unvalidated)
            if entry.task not in tasks:
                hint = suggest(entry.task, tasks)
                raise EctopyError(f"task '{entry.task}' is not under `tasks` or `prints`. {hint}")
            _check_experiment_is_unique(entry, experiments)
            experiments[name] = _parse_experiment(entry, tasks[entry.task])
    return experiments


def _check_experiment_is_unique(entry: _ExperimentSchema, earlier: dict[str, Experiment]) -> None:
    """Refuse a second experiment with one task and method: they would write the same files."""
    for name, other in earlier.items():
        if other.task.name == entry.task and other.method == entry.method:
            raise EctopyError(
                f"experiments.{name} has the same task and method. "
                "Keep one, and try variants with `dvc exp run -S`."
            )


def _parse_experiment(entry: _ExperimentSchema, task: Task) -> Experiment:
    if "seed" in entry.settings or "seed" in entry.space or "seed" in entry.final:
        raise EctopyError(
            "seed is set for all experiments, at the top of the file. Remove it here."
        )
    method = entry.method
    _check_method_suits_task(method, task)

    settings = _parse_settings(method, "settings", entry.settings)
    final = _parse_settings(method, "final", entry.final)
    queue = tuple(
        _parse_settings(method, f"queue item {position}", item)
        for position, item in enumerate(entry.queue, start=1)
    )
    full_space = _parse_space(method, entry.space)
    # A setting that is fixed is not searched.
    space = {name: values for name, values in full_space.items() if name not in settings}

    experiment = Experiment(task, method, entry.trials, settings, space, queue, final, entry.pruner)
    with prefix_errors("its settings and space allow the impossible"):
        _check_settings_are_compatible(experiment)
    return experiment


def _check_method_suits_task(method: str, task: Task) -> None:
    method_unit = method_class(method).unit
    units = task.method_units()
    if method_unit not in units:
        suitable = [name for name, other in usable_methods().items() if other.unit in units]
        raise EctopyError(
            f"{method} classifies {method_unit}s, and {task.name} has {task.unit}s. "
            f"Choose from: {', '.join(suitable)}."
        )


def _parse_settings(method: str, key: str, values: dict[str, Any]) -> Settings:
    """Convert each value to its setting's type. `key` says where they are, for an error."""
    with prefix_errors(key):
        return {name: check_setting(method, name, value) for name, value in values.items()}


def _parse_space(method: str, overrides: dict[str, Any]) -> Space:
    """Return the method's default search space, updated with the experiment's `space`."""
    space = dict(method_class(method).space)
    for name, entry in overrides.items():
        with prefix_errors(f"space.{name}"):
            if isinstance(entry, list) and entry:
                space[name] = Choice(tuple(check_setting(method, name, value) for value in entry))
            else:
                space[name] = _parse_range(method, name, entry, default=space.get(name))
    return space


def _parse_range(method: str, name: str, entry: object, default: Range | Choice | None) -> Range:
    """Parse `{low: ..., high: ..., log: ...}`. Without `log`, it keeps the scale of `default`."""
    if not isinstance(entry, dict):
        raise EctopyError(f"it is {entry!r}. Give a list of choices, or {{low: ..., high: ...}}.")
    bounds = _validate(_RangeSchema, entry)
    low = check_setting(method, name, bounds.low)
    high = check_setting(method, name, bounds.high)
    if isinstance(low, bool | str) or isinstance(high, bool | str):
        raise EctopyError("it is not a number, so it has no range. Give a list of choices.")
    if low > high:
        raise EctopyError(f"low ({low}) is above high ({high}). Swap them.")

    default_is_log = isinstance(default, Range) and default.log
    log = default_is_log if bounds.log is None else bounds.log
    if log and low <= 0:
        raise EctopyError(f"low is {low}, which a log scale lacks. Raise it, or set `log: false`.")
    return Range(low, high, log)


def _check_settings_are_compatible(experiment: Experiment) -> None:
    """Build the estimator at every corner of the search space, and for every queued trial.

    Settings can each be in bounds and still be impossible together, and `build` raises for those.
    A corner takes one end of every range, and one option of every choice.
    """
    method = experiment.method
    classes = experiment.task.classes
    extremes = [values.extremes() for values in experiment.space.values()]
    for corner in product(*extremes):
        settings = experiment.settings | dict(zip(experiment.space, corner, strict=True))
        build(method, settings, classes)
        build(method, settings | experiment.final, classes)
    for queued in experiment.queue:
        build(method, experiment.settings | queued, classes)


# Replications and measures


def _parse_measures(file: _FileSchema, tasks: dict[str, Task]) -> dict[str, Measure[Any]]:
    measures: dict[str, Measure[Any]] = {}
    for section, entries in (("replications", file.replications), ("measures", file.measures)):
        for name, entry in entries.items():
            with prefix_errors(f"{section}.{name}"):
                if name in measures:
                    raise EctopyError("a replication has the same name. Rename one.")
                measure = _parse_measure(section, entry)
                _check_measure_suits_task(measure, tasks)
                _check_measure_is_unique(measure, measures)
                measures[name] = measure
    return measures


def _parse_measure(section: str, entry: object) -> Measure[Any]:
    if section == "replications":
        return _validate(measure_class("replication"), entry)
    # Under `measures`, the key `measure` picks the class, and the other keys are its fields.
    if not isinstance(entry, dict) or "measure" not in entry:
        raise EctopyError("the key 'measure' is missing. Add it.")
    fields = {key: value for key, value in entry.items() if key != "measure"}
    return _validate(measure_class(str(entry["measure"])), fields)


def _check_measure_suits_task(measure: Measure[Any], tasks: dict[str, Task]) -> None:
    task = tasks.get(measure.task)
    if not isinstance(task, measure.task_class):
        suitable = [name for name, other in TASKS.items() if issubclass(other, measure.task_class)]
        raise EctopyError(
            f"task is '{measure.task}'. Name one that is under `tasks`, of: {', '.join(suitable)}."
        )
    measure.check(task)


def _check_measure_is_unique(measure: Measure[Any], earlier: dict[str, Measure[Any]]) -> None:
    for name, other in earlier.items():
        if _result_rows_key(other) == _result_rows_key(measure):
            raise EctopyError(
                f"{name} would write the same rows. Keep one, and try variants with `dvc exp run`."
            )


def _result_rows_key(measure: Measure[Any]) -> tuple[object, ...]:
    """Return what identifies a measure's rows in `results.csv`: its kind, task and own key."""
    return (type(measure), measure.task, *measure.rows_key())


# Checks across sections


def _check_stage_names(params: Params) -> None:
    for name in (*params.experiments, *params.measures):
        if not _STAGE_NAME.fullmatch(name):
            raise EctopyError(f"'{name}' cannot name a stage. Use letters, digits, - and _.")


def _check_every_task_is_used(params: Params) -> None:
    for name, task in params.tasks.items():
        if not params.methods(task):
            raise EctopyError(
                f"{task.section}.{name}: no experiment uses it. Add one, or remove it."
            )


def _check_simulated_and_real_are_not_mixed(params: Params) -> None:
    simulated = [task.simulated for task in params.tasks.values()]
    if any(simulated) and not all(simulated):
        raise EctopyError("tasks: simulated and real tasks are mixed. Use a workspace for each.")
