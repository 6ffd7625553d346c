"""Refuse a faulty `params.yaml` before any work, and note which code each stage would run."""

from itertools import chain

from ectopy.errors import EctopyError
from ectopy.io.atomic import write_text
from ectopy.lab.params import Params, read_params
from ectopy.lab.tasks.bench import bench_module
from ectopy.lab.workspace.fingerprint import fingerprint
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.catalog import method_modules

_STAGES = ("prepare", "fetch", "render", "search", "train", "promote", "test", "report")
_MEASURE = f"{__package__}.measure"


def run(workspace: Workspace) -> None:
    params = read_params(workspace.params)
    if workspace.outer != workspace.root:
        _check_shared(params, read_params(Workspace(workspace.outer).params))
    modules = {stage: [f"{__package__}.{stage}"] for stage in _STAGES}
    modules |= {e.method: method_modules(e.method) for e in params.experiments.values()}
    modules |= {name: [bench_module(task)] for name, task in params.tasks.items()}
    for name, measure in params.measures.items():
        used = chain(*map(method_modules, measure.methods_used()))
        modules[f"measure-{name}"] = [_MEASURE, type(measure).__module__, *used]
    for name, own in modules.items():
        write_text(workspace.code(name), fingerprint(*own) + "\n")


def _check_shared(own: Params, outer: Params) -> None:
    """Two pipelines with different folds would take the champion from each other on every run."""
    for name, task in own.tasks.items():
        if outer.tasks.get(name, task) != task:
            raise EctopyError(
                f"params.yaml: {task.section}.{name} differs from that in ../params.yaml, and the "
                "two pipelines share its registry. Make them equal."
            )
