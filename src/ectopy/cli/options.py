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
