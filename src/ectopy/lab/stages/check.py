"""Refuse a faulty `params.yaml` before any work, and hash the code that each stage would run.

The hashes go into `build/code/`. `dvc.yaml` lists them as dependencies, so DVC reruns a stage when
its code changes.
"""

from collections import defaultdict
from pathlib import Path

from ectopy.errors import EctopyError
from ectopy.io.atomic import write_text
from ectopy.lab.params import Params, read_params
from ectopy.lab.tasks.bench import bench_module
from ectopy.lab.workspace.fingerprint import fingerprint
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.scaffold import watch_methods_folder
from ectopy.methods.catalog import built_in_methods, method_sources
from ectopy.methods.user.files import METHODS_VARIABLE, method_files

#: The stages that have one code hash, whatever they loop over.
_STAGE_MODULES = {
    "prepare": "ectopy.lab.stages.prepare",
    "fetch": "ectopy.lab.stages.fetch",
    "render": "ectopy.lab.stages.render",
    "search": "ectopy.lab.stages.search",
    "train": "ectopy.lab.stages.train",
    "promote": "ectopy.lab.stages.promote",
    "test": "ectopy.lab.stages.test",
    "report": "ectopy.lab.stages.report",
}
_MEASURE_STAGE_MODULE = "ectopy.lab.stages.measure"


def run(workspace: Workspace) -> None:
    params = read_params(workspace.params)
    if workspace.outer != workspace.root:
        _check_shared_tasks(params, read_params(Workspace(workspace.outer).params))
    _check_no_built_in_is_shadowed(params)

    sources = _sources_by_hash_name(params)
    user_files = [
        source for group in sources.values() for source in group if isinstance(source, Path)
    ]
    if user_files:
        _check_files_are_in_workspace(workspace, user_files)
        watch_methods_folder(workspace)

    for name, text in hash_files(params).items():
        write_text(workspace.code(name), text)


def hashes_are_stale(workspace: Workspace) -> bool:
    """Return whether a hash in `build/code/` is of other code than is now installed."""
    for name, text in hash_files(read_params(workspace.params)).items():
        file = workspace.code(name)
        if file.is_file() and file.read_bytes() != text.encode():
            return True
    return False


def hash_files(params: Params) -> dict[str, str]:
    """Return the text of each file in `build/code/`, by its name."""
    weights = {f"measure-{name}": entry.weights_used() for name, entry in params.measures.items()}
    files = {}
    for name, group in _sources_by_hash_name(params).items():
        hashes = [fingerprint(*group), *weights.get(name, ())]
        files[name] = "\n".join(hashes) + "\n"
    return files


def _sources_by_hash_name(params: Params) -> dict[str, list[str | Path]]:
    """Return the modules and the user's files behind each file in `build/code/`."""
    # A user's method may have the name of a stage or a task. They then share a hash.
    sources: dict[str, list[str | Path]] = defaultdict(list)
    for stage, module in _STAGE_MODULES.items():
        sources[stage].append(module)
    for name, task in params.tasks.items():
        sources[name].append(bench_module(task))
    for experiment in params.experiments.values():
        for source in method_sources(experiment.method, experiment):
            if source not in sources[experiment.method]:
                sources[experiment.method].append(source)
    for name, measure in params.measures.items():
        sources[f"measure-{name}"] += [_MEASURE_STAGE_MODULE, type(measure).__module__]
        for method in measure.methods_used():
            sources[f"measure-{name}"] += method_sources(method, measure)
    return sources


def _check_shared_tasks(params: Params, outer_params: Params) -> None:
    """Two pipelines with different folds would take the champion from each other on every run."""
    for name, task in params.tasks.items():
        if outer_params.tasks.get(name, task) != task:
            raise EctopyError(
                f"params.yaml: {task.section}.{name} differs from that in ../params.yaml, and the "
                "two pipelines share its registry. Make them equal."
            )


def _check_no_built_in_is_shadowed(params: Params) -> None:
    """The built-in method would run, and its results would be taken for those of the file."""
    files = method_files()
    for experiment in params.experiments.values():
        if experiment.method in built_in_methods() and experiment.method in files:
            raise EctopyError(
                f"{files[experiment.method].path} has the name of ectopy's own method "
                f"{experiment.method}. Rename the file, and use its new name in params.yaml."
            )


def _check_files_are_in_workspace(workspace: Workspace, user_files: list[Path]) -> None:
    for file in user_files:
        if not file.is_relative_to(workspace.methods):
            raise EctopyError(
                f"{file} was found through {METHODS_VARIABLE}, where DVC would not notice an edit. "
                f"Copy it into {workspace.methods}."
            )
