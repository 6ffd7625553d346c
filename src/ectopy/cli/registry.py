"""The commands that list, promote, roll back and export registered models."""

from typing import Annotated

import typer

from ectopy.cli.messages import print_champion
from ectopy.cli.options import NewFolderArgument

_TaskOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The task, if the workspace has several.")
]


def models(task: _TaskOption = None) -> None:
    """List the registered versions, their aliases, and why each was or was not promoted."""
    from ectopy.io.result_tables import markdown_table
    from ectopy.lab.tracking.promotion import versions_table
    from ectopy.lab.tracking.registry import open_registries
    from ectopy.lab.workspace.paths import Workspace

    for registry in open_registries(Workspace.nearest(), task):
        table = versions_table(registry).map(_format_cell)
        print(f"{registry.name}: validation scores on {registry.task.title()}\n")
        print(markdown_table([list(table.columns), *table.to_numpy()]))


def _format_cell(value: object) -> str:
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def promote(
    version: Annotated[int | None, typer.Argument(help="By default, the challenger.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Even if it scores worse. It must still load.")
    ] = False,
    task: _TaskOption = None,
) -> None:
    """Make a version champion, if it passes the promotion rule."""
    from ectopy.lab.tracking import promotion
    from ectopy.lab.tracking.registry import open_registries
    from ectopy.lab.workspace.paths import Workspace

    registry = open_registries(Workspace.nearest(), task)[0]
    promotion.promote(registry, version, force)
    print_champion(registry)


def rollback(task: _TaskOption = None) -> None:
    """Give the champion alias back to the version that held it before."""
    from ectopy.lab.tracking import promotion
    from ectopy.lab.tracking.registry import open_registries
    from ectopy.lab.workspace.paths import Workspace

    registry = open_registries(Workspace.nearest(), task)[0]
    promotion.rollback(registry)
    print_champion(registry)


def export(
    folder: NewFolderArgument,
    model: Annotated[
        str, typer.Option(metavar="REF", help="champion, challenger, or an MLflow URI.")
    ] = "champion",
) -> None:
    """Write a model and its card into a folder, to use anywhere with --model."""
    from ectopy.analysis.export import export_model
    from ectopy.analysis.models import load_model

    loaded_model = load_model(model)
    export_model(loaded_model, folder)
    print(f"Exported {loaded_model.method} for {loaded_model.task} to {folder}")
