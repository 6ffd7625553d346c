"""`ectopy stage`: the commands that `dvc.yaml` runs, one for each stage in `lab/stages/`."""

from typing import TYPE_CHECKING, Annotated

import typer

from ectopy.cli import weights
from ectopy.console import say

if TYPE_CHECKING:
    from ectopy.lab.workspace.paths import Workspace

app = typer.Typer(help="Run one stage of the pipeline, as dvc.yaml does.", no_args_is_help=True)
app.add_typer(weights.app, name="weights")

_TaskArgument = Annotated[
    str, typer.Argument(help="A key under `tasks` or `prints` in params.yaml.")
]
_ExperimentArgument = Annotated[
    str, typer.Argument(help="A key under `experiments` in params.yaml.")
]


@app.callback()
def _compute_in_one_thread(context: typer.Context) -> None:
    # A stage's results must not depend on the number of cores.
    from ectopy.processes import one_thread

    context.with_resource(one_thread())


def _begin(command: str, item: str = "") -> "Workspace":
    """Find the workspace, and say where the stage is in its pipeline."""
    from ectopy.lab.itinerary import describe_place
    from ectopy.lab.workspace.paths import Workspace

    workspace = Workspace.find()
    if place := describe_place(workspace, command, item):
        say(place)
    return workspace


@app.command()
def check() -> None:
    """Check params.yaml."""
    from ectopy.lab.stages.check import run

    run(_begin("check"))


@app.command()
def prepare(task: _TaskArgument) -> None:
    """Read a task's records and assign the folds."""
    from ectopy.lab.stages.prepare import run

    run(_begin("prepare", task), task)


@app.command()
def fetch(task: _TaskArgument) -> None:
    """Get a task's 12-lead records."""
    from ectopy.lab.stages.fetch import run

    run(_begin("fetch", task), task)


@app.command()
def render(task: _TaskArgument) -> None:
    """Print a task's records as pages."""
    from ectopy.lab.stages.render import run

    run(_begin("render", task), task)


@app.command()
def search(experiment: _ExperimentArgument) -> None:
    """Search an experiment's settings."""
    from ectopy.lab.stages.search import run

    run(_begin("search", experiment), experiment)


@app.command()
def train(experiment: _ExperimentArgument) -> None:
    """Validate, train and register the best settings."""
    from ectopy.lab.stages.train import run

    run(_begin("train", experiment), experiment)


@app.command()
def promote(task: _TaskArgument) -> None:
    """Set a task's champion and challenger."""
    from ectopy.lab.stages.promote import run

    run(_begin("promote", task), task)


@app.command()
def test(task: _TaskArgument) -> None:
    """Score a task's candidates on the test patients."""
    from ectopy.lab.stages.test import run

    run(_begin("test", task), task)


@app.command()
def measure(
    name: Annotated[str, typer.Argument(help="A key under `measures` or `replications`.")],
) -> None:
    """Take a measure, or repeat a paper's experiment."""
    from ectopy.lab.stages.measure import run

    run(_begin("measure", name), name)


@app.command()
def report() -> None:
    """Write reports/, and restore what MLflow has lost."""
    from ectopy.lab.stages.report import run

    run(_begin("report"))
