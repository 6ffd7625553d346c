"""`ectopy analyze`: run a model on recordings or pictures, and write the results."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.cli.messages import EXIT_REFUSED, print_error
from ectopy.cli.options import OutFolderOption, SamplingRateOption, SchedulerOption, use_scheduler
from ectopy.console import say
from ectopy.errors import EctopyError


def analyze(
    files: Annotated[
        list[Path],
        typer.Argument(help="Recordings (WFDB, EDF, text tables), or pictures of printed ECGs."),
    ],
    out: OutFolderOption,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="REF",
            help="bundled, champion, challenger, an MLflow URI or a folder. By default a signal "
            "goes to the bundled model, and a picture to the workspace's champion.",
        ),
    ] = None,
    fs: SamplingRateOption = None,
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
    scheduler: SchedulerOption = None,
) -> None:
    """Label the beats in recordings, and classify pictures of printed ECGs."""
    from ectopy.analysis.analyze import SignalOptions
    from ectopy.analysis.batch import analyze_files

    use_scheduler(scheduler)
    any_refused = False
    warned_of_simulation = False
    for outcome in analyze_files(files, model, out, SignalOptions(lead, fs, detector)):
        if isinstance(outcome, EctopyError):
            print_error(outcome)
            any_refused = True
            continue
        if outcome.simulated and not warned_of_simulation:
            say("This model learned from SIMULATED patients: it says nothing of a real one.")
            warned_of_simulation = True
        paths = ", ".join(str(path) for path in outcome.written)
        print(f"{outcome.name}: {outcome.gist} -> {paths}", flush=True)
    if any_refused:
        raise typer.Exit(EXIT_REFUSED)
