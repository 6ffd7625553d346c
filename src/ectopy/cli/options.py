"""Options that several commands take."""

import os
from typing import Annotated

import typer

from ectopy.cluster.jobs import SCHEDULER_VARIABLE

Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help=f"A Dask scheduler, whose workers do the work. By default, {SCHEDULER_VARIABLE}.",
    ),
]


def use_scheduler(address: str | None) -> None:
    """Set the variable, which is how the address reaches the stages that DVC starts."""
    if address is not None:
        os.environ[SCHEDULER_VARIABLE] = address
