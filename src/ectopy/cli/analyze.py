"""`ectopy analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.cli.messages import REFUSED, refuse
from ectopy.cli.options import Scheduler, use_scheduler
from ectopy.console import say
from ectopy.errors import EctopyError


def analyze(
    files: Annotated[
        list[Path],
        typer.Argument(help="Recordings (WFDB, EDF, text tables), or pictures of printed ECGs."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    model: Annotated[
        str | None,
        typer.Option(
            metavar="REF",
            help="bundled, champion, challenger, an MLflow URI or a folder. By default a signal "
            "goes to the bundled model, and a picture to the workspace's champion.",
        ),
    ] = None,
    fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="The rate, in place of the file's own.")
    ] = None,
    lead: Annotated[
        str | None, typer.Option(metavar="NAME", help="The lead; by default II, if it reads well.")
    ] = None,
    detector: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="network, or the published threshold, as in threshold:block_s=0.4,level=0.2.",
        ),
    ] = "network",
    scheduler: Scheduler = None,
) -> None:
    """Label the beats in recordings, and classify pictures of printed ECGs."""
    from ectopy.analysis.analyze import Options
    from ectopy.analysis.batch import analyze_files

    use_scheduler(scheduler)
    refused = warned = False
    for outcome in analyze_files(files, model, out, Options(lead, fs, detector)):
        if isinstance(outcome, EctopyError):
            refuse(outcome)
            refused = True
            continue
        if outcome.simulated and not warned:
            say("This model learned from SIMULATED patients: it says nothing of a real one.")
            warned = True
        print(
            f"{outcome.name}: {outcome.gist} -> {', '.join(map(str, outcome.written))}", flush=True
        )
    if refused:
        raise typer.Exit(REFUSED)
