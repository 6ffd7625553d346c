"""The commands that make and run a workspace."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ectopy.cli.messages import print_champion
from ectopy.cli.options import NewFolderArgument, SchedulerOption, use_scheduler
from ectopy.cli.stage_server import serving_stages

if TYPE_CHECKING:
    from ectopy.lab.workspace.paths import Workspace


def init(
    folder: NewFolderArgument,
    recordings: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Your annotated recordings and their patients.csv, to train on."
        ),
    ] = None,
) -> None:
    """Make a new workspace."""
    from ectopy.lab.workspace.scaffold import create_workspace

    create_workspace(folder, recordings=recordings)
    print(f"Made a workspace. Next: cd {shlex.quote(str(folder))} && ectopy run")


def fetch() -> None:
    """Put the beat recordings in data/ and verify them.

    They come from PhysioNet, from the folder or URL in ECTOPY_MIRROR, or from your own folder.
    """
    from ectopy.lab.stages import data
    from ectopy.lab.workspace.paths import Workspace

    data.fetch(Workspace.find())


def run(
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Run ds1, ideas, prints, rhythm, se-table or se-paper, in presets/NAME.",
        ),
    ] = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Fetch, run `dvc repro`, and print the leaderboard.

    If the source of the recordings does not answer, run the demo in ./demo instead.
    """
    from ectopy.lab.pipeline import run_or_demo, run_preset, run_weights
    from ectopy.lab.workspace.paths import Workspace, is_weights_pipeline

    if not preset and is_weights_pipeline(Workspace.find()):
        print(f"\n{run_weights(Workspace.find())}")
        return
    use_scheduler(scheduler)
    with serving_stages():
        workspace = run_preset(preset) if preset else run_or_demo(Workspace.find())
    _print_results(workspace)


def demo(folder: NewFolderArgument) -> None:
    """Run the whole pipeline offline, on simulated patients."""
    with serving_stages():
        from ectopy.lab import pipeline

        workspace = pipeline.demo(folder)
    _print_results(workspace)


def ui(port: Annotated[int, typer.Option(min=1, max=65535, help="The port.")] = 5000) -> None:
    """Serve MLflow's UI for this workspace, on loopback."""
    from ectopy.lab.tracking.ui import serve_ui
    from ectopy.lab.workspace.paths import Workspace

    serve_ui(Workspace.nearest(), port)


def _print_results(workspace: "Workspace") -> None:
    """Print the leaderboard, each task's champion, and what to run next."""
    from ectopy.lab.reporting.leaderboard import leaderboard
    from ectopy.lab.tracking.registry import open_registries
    from ectopy.methods.user.files import using_method_folder

    with using_method_folder(workspace.methods):
        print(f"\n{leaderboard(workspace.reports / 'results.csv')}")
    for registry in open_registries(workspace):
        print_champion(registry)
    print(f"Next: {_cd_hint(workspace.root)}`ectopy ui`, or `ectopy analyze FILE --out DIR`")


def _cd_hint(folder: Path) -> str:
    """Return "cd FOLDER, then ", or nothing if the user is already in that folder."""
    current_folder = Path.cwd()
    if folder == current_folder:
        return ""
    if folder.is_relative_to(current_folder):
        folder = folder.relative_to(current_folder)
    return f"cd {shlex.quote(str(folder))}, then "
