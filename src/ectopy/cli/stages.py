"""`ectopy stage`: the commands that `dvc.yaml` runs."""

from importlib import import_module
from typing import Annotated

import typer

app = typer.Typer(help="Run one stage of the pipeline, as dvc.yaml does.", no_args_is_help=True)

_Task = Annotated[str, typer.Argument(help="A key under `tasks` or `prints` in params.yaml.")]
_Experiment = Annotated[str, typer.Argument(help="A key under `experiments` in params.yaml.")]


def _run(stage: str, *arguments: str) -> None:
    from ectopy.lab.workspace.paths import Workspace

    workspace = Workspace.find()
    import_module(f"ectopy.lab.stages.{stage}").run(workspace, *arguments)


@app.command()
def check() -> None:
    """Check params.yaml."""
    _run("check")


@app.command()
def prepare(task: _Task) -> None:
    """Read a task's records and assign the folds."""
    _run("prepare", task)


@app.command()
def fetch(task: _Task) -> None:
    """Get a task's 12-lead records."""
    _run("fetch", task)


@app.command()
def render(task: _Task) -> None:
    """Print a task's records as pages."""
    _run("render", task)


@app.command()
def search(experiment: _Experiment) -> None:
    """Search an experiment's settings."""
    _run("search", experiment)


@app.command()
def train(experiment: _Experiment) -> None:
    """Validate, train and register the best settings."""
    _run("train", experiment)


@app.command()
def promote(task: _Task) -> None:
    """Set a task's champion and challenger."""
    _run("promote", task)


@app.command()
def test(task: _Task) -> None:
    """Score a task's candidates on the test patients."""
    _run("test", task)


@app.command()
def measure(
    name: Annotated[str, typer.Argument(help="A key under `measures` or `replications`.")],
) -> None:
    """Take a measure, or repeat a paper's experiment."""
    _run("measure", name)


@app.command()
def report() -> None:
    """Write reports/, and restore what MLflow has lost."""
    _run("report")
