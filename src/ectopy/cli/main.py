"""The `ectopy` command. Each command imports what it needs, so that `--help` stays fast."""

import gc
import sys
from typing import Annotated

import typer

import ectopy
from ectopy.cli import analyze, registry, render, score, stages, stress, workspace
from ectopy.cli.messages import REFUSED, refuse
from ectopy.errors import EctopyError, describe

_ALLOCATIONS_BETWEEN_SWEEPS = 100_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    analyze.analyze,
    score.score,
    stress.stress,
    render.render,
    workspace.init,
    workspace.fetch,
    workspace.run,
    workspace.demo,
    workspace.ui,
    registry.models,
    registry.promote,
    registry.rollback,
    registry.export,
):
    app.command()(command)
app.add_typer(stages.app, name="stage")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ectopy {ectopy.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Train ECG classifiers, compare them on unseen patients, and run the best.

    For research. This is not a medical device.
    """


def launch() -> None:
    """Run the command as a process of its own."""
    # Importing torch and MLflow makes millions of objects. Sweeping them again and again, and once
    # more at exit, would cost each stage seconds.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_SWEEPS)
    try:
        main()
    finally:
        gc.freeze()


def main() -> None:
    try:
        app(prog_name="ectopy")
    except EctopyError as error:
        refuse(error)
        sys.exit(REFUSED)
    except Exception as error:
        from ectopy.lab.workspace.servers import outage

        reason = outage(error)
        if not reason and isinstance(error, OSError) and (error.filename or error.strerror):
            reason = f"{error.filename}: " * bool(error.filename) + describe(error)
        if not reason:
            raise
        refuse(reason)
        sys.exit(REFUSED)
