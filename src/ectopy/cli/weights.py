"""`ectopy stage weights`: the commands that `weights/dvc.yaml` runs."""

from typing import Annotated

import typer

app = typer.Typer(
    help="Run one stage of training the networks that every analysis uses.", no_args_is_help=True
)

_NetworkArgument = Annotated[str, typer.Argument(help="`detector`, `waves` or `tracer`.")]


@app.command()
def check() -> None:
    """Check params.yaml."""
    from ectopy.lab.stages import weights
    from ectopy.lab.workspace.paths import Workspace

    weights.check(Workspace.find())


@app.command()
def fetch(network: _NetworkArgument) -> None:
    """Get and verify a network's records."""
    from ectopy.lab.stages import weights
    from ectopy.lab.workspace.paths import Workspace

    weights.fetch(Workspace.find(), network)


@app.command()
def train(network: _NetworkArgument) -> None:
    """Train, validate and log a network."""
    from ectopy.lab.stages import weights
    from ectopy.lab.workspace.paths import Workspace

    weights.train(Workspace.find(), network)


@app.command()
def report() -> None:
    """Write reports/weights/, and restore what MLflow has lost."""
    from ectopy.lab.stages import weights
    from ectopy.lab.workspace.paths import Workspace

    weights.report(Workspace.find())
