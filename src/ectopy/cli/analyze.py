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
    rhythm_model: Annotated[
        str | None,
        typer.Option(
            metavar="REF",
            help="The model that tells the rhythm, named as --model is. By default, bundled.",
        ),
    ] = None,
    full_disclosure: Annotated[
        bool,
        typer.Option(
            "--full-disclosure",
            help="Also write NAME.disclosure.html: the whole lead, at a minute a row.",
        ),
    ] = False,
    scheduler: SchedulerOption = None,
) -> None:
    """Read the beats and the rhythm of recordings, and classify pictures of printed ECGs."""
    from ectopy.analysis.analyze import SignalOptions
    from ectopy.analysis.batch import analyze_files

    use_scheduler(scheduler)
    any_refused = False
    warned_of_simulation = False
    options = SignalOptions(lead, fs, detector)
    for outcome in analyze_files(files, model, out, options, rhythm_model, full_disclosure):
        if isinstance(outcome, EctopyError):
            print_error(outcome)
            any_refused = True
            continue
        if outcome.simulated and not warned_of_simulation:
            say("This model learned from SIMULATED patients: it says nothing of a real one.")
            warned_of_simulation = True
        paths = ", ".join(str(path) for path in outcome.written)
        print(f"{outcome.name}: {outcome.gist} -> {paths}", flush=True)
        for finding in outcome.serious_findings:
            print(f"{outcome.name}: {finding}", flush=True)
    if any_refused:
        raise typer.Exit(EXIT_REFUSED)
