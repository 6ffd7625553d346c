"""The commands that list, move and export registered models."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.cli.messages import announce_champion

_Task = Annotated[
    str | None, typer.Option(metavar="NAME", help="The task, if the workspace has several.")
]


def models(task: _Task = None) -> None:
    """List the registered versions, their aliases, and why each was or was not promoted."""
    from ectopy.io.result_tables import markdown_table
    from ectopy.lab.tracking.promotion import standings
    from ectopy.lab.tracking.registry import open_registries
    from ectopy.lab.workspace.paths import Workspace

    for registry in open_registries(Workspace.nearest(), task):
        table = standings(registry).map(lambda v: f"{v:.3f}" if isinstance(v, float) else str(v))
        print(f"{registry.name}: validation figures on {registry.task.title()}\n")
        print(markdown_table([list(table), *table.to_numpy()]))


def promote(
    version: Annotated[int | None, typer.Argument(help="By default, the challenger.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Even if it scores worse. It must still load.")
    ] = False,
    task: _Task = None,
) -> None:
    """Make a version champion, if it passes the promotion rule."""
    from ectopy.lab.tracking import promotion
    from ectopy.lab.tracking.registry import open_registries
    from ectopy.lab.workspace.paths import Workspace

    registry = open_registries(Workspace.nearest(), task)[0]
    promotion.promote(registry, version, force)
    announce_champion(registry)


def rollback(task: _Task = None) -> None:
    """Give the champion alias back to the version that held it before."""
    from ectopy.lab.tracking import promotion
    from ectopy.lab.tracking.registry import open_registries
    from ectopy.lab.workspace.paths import Workspace

    registry = open_registries(Workspace.nearest(), task)[0]
    promotion.rollback(registry)
    announce_champion(registry)


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    model: Annotated[
        str, typer.Option(metavar="REF", help="champion, challenger, or an MLflow URI.")
    ] = "champion",
) -> None:
    """Write a model and its card into a folder, to use anywhere with --model."""
    from ectopy.analysis.export import export_model
    from ectopy.analysis.models import load_model

    loaded = load_model(model)
    export_model(loaded, folder)
    print(f"Exported {loaded.method} for {loaded.task} to {folder}")
