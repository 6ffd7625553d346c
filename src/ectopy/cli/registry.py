"""The commands that list, compare, promote, roll back and export registered models."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ectopy.cli.messages import print_champion
from ectopy.cli.options import NewFolderArgument
from ectopy.errors import EctopyError

if TYPE_CHECKING:
    from ectopy.lab.tracking.registry import Registry

_TaskOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The task, if the workspace has several.")
]
_VERSION_HELP = "A version's number, champion, challenger, or a method for its newest version."
#: How many patients `compare` names, of those who favour each model.
_N_PATIENTS_NAMED = 3


def _open_registries(task: str | None) -> "list[Registry]":
    """Return the named task's registry alone, or else all that have models."""
    from ectopy.lab.tracking.registry import open_registries
    from ectopy.lab.workspace.paths import Workspace

    return open_registries(Workspace.nearest(), task)


def models(task: _TaskOption = None) -> None:
    """List the registered versions, their aliases, and why each was or was not promoted."""
    from ectopy.io.result_tables import markdown_table
    from ectopy.lab.tracking.promotion import versions_table

    for registry in _open_registries(task):
        table = versions_table(registry).map(_format_cell)
        print(f"{registry.name}: validation scores on {registry.task.title()}\n")
        print(markdown_table([list(table.columns), *table.to_numpy()]))


def _format_cell(value: object) -> str:
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def compare(
    first_name: Annotated[str, typer.Argument(metavar="A", help=_VERSION_HELP)],
    second_name: Annotated[str, typer.Argument(metavar="B", help="The same, for the other model.")],
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the patients in this .png file.")
    ] = None,
    task: _TaskOption = None,
) -> None:
    """Compare two models on the same validation patients, with a paired bootstrap."""
    if plot and plot.suffix.lower() != ".png":
        raise EctopyError(f"{plot}: the plot is a PNG picture. Give a name that ends in .png.")

    from ectopy.io.atomic import atomic_write
    from ectopy.lab.reporting.paired import paired_plot
    from ectopy.lab.tracking.pairing import find_version, require_pair

    registry = _open_registries(task)[0]
    first = find_version(registry, first_name)
    second = find_version(registry, second_name)
    paired = require_pair(registry, first, second)

    metric = registry.task.deciding_metric
    difference, low, high = paired.difference
    print(f"Validation {metric} on {registry.task.title()}\n")
    print(f"A: {first.score(metric):.3f}  {first}")
    print(f"B: {second.score(metric):.3f}  {second}\n")
    print(f"Difference, A - B: {difference:+.3f} (95% interval {low:+.3f} to {high:+.3f})")
    print(f"Probability that A is better: {paired.probability_better:.3f}")
    print(f"Patients who most favour A: {_name_patients(paired.by_patient, sign=1)}")
    print(f"Patients who most favour B: {_name_patients(paired.by_patient, sign=-1)}")
    if plot:
        with atomic_write(plot) as temporary_file:
            figure = paired_plot(paired, registry.task, str(first), str(second))
            figure.savefig(temporary_file, format="png")
        print(f"The plot is in {plot}")


def _name_patients(by_patient: dict[str, float], sign: int) -> str:
    """List the patients with the largest contributions of one sign, which is 1 or -1."""
    patients = [patient for patient, value in by_patient.items() if sign * value > 0]
    patients.sort(key=lambda patient: -abs(by_patient[patient]))
    named = [f"{patient} ({by_patient[patient]:+.3f})" for patient in patients[:_N_PATIENTS_NAMED]]
    return ", ".join(named) or "none"


def promote(
    version: Annotated[int | None, typer.Argument(help="By default, the challenger.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Even if it scores worse. It must still load.")
    ] = False,
    task: _TaskOption = None,
) -> None:
    """Make a version champion, if it passes the promotion rule."""
    from ectopy.lab.tracking import promotion

    registry = _open_registries(task)[0]
    promotion.promote(registry, version, force)
    print_champion(registry)


def rollback(task: _TaskOption = None) -> None:
    """Give the champion alias back to the version that held it before."""
    from ectopy.lab.tracking import promotion

    registry = _open_registries(task)[0]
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
