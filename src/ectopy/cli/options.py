"""Options and arguments that several commands take."""

import os
from pathlib import Path
from typing import Annotated

import typer

from ectopy.cluster.jobs import SCHEDULER_VARIABLE

OutFolderOption = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
NewFolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]
SamplingRateOption = Annotated[
    float | None, typer.Option(metavar="HZ", help="The rate, in place of the file's own.")
]
SpeedOption = Annotated[
    float | None, typer.Option(metavar="MM/S", help="A picture's paper speed, such as 50.")
]
GainOption = Annotated[
    str | None,
    typer.Option(metavar="MM/MV", help="Its gain, such as 5; or 10/5 for limb and chest leads."),
]
LayoutOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Its rows and columns: 3x4, 6x2 or 12x1.")
]
OrderOption = Annotated[
    str | None,
    typer.Option(
        metavar="LEADS", help="Its leads: standard, cabrera, or all twelve, column by column."
    ),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help=f"A Dask scheduler, whose workers do the work. By default, {SCHEDULER_VARIABLE}.",
    ),
]


def use_scheduler(address: str | None) -> None:
    """Send the work to a Dask scheduler, if `--scheduler` was given.

    The address goes into the environment, so that the stages that DVC starts get it too.
    """
    if address is not None:
        os.environ[SCHEDULER_VARIABLE] = address
