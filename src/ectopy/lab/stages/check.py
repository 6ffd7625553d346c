"""Refuse a faulty `params.yaml` before any work, and note which code each stage would run."""

from ectopy.io.atomic import write_text
from ectopy.lab.bench import bench_module
from ectopy.lab.fingerprint import fingerprint
from ectopy.lab.params import read_params
from ectopy.lab.workspace import Workspace
from ectopy.methods.catalog import method_class

_STAGES = ("prepare", "fetch", "render", "search", "train", "promote", "test", "report")


def run(workspace: Workspace) -> None:
    params = read_params(workspace.params)
    modules = {stage: f"{__package__}.{stage}" for stage in _STAGES}
    modules |= {e.method: method_class(e.method).__module__ for e in params.experiments.values()}
    modules |= {name: bench_module(task) for name, task in params.tasks.items()}
    for name, module in modules.items():
        write_text(workspace.code(name), fingerprint(module) + "\n")
