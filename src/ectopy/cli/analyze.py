"""`ectopy analyze`: run a model on recordings or pictures, and write the results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ectopy.cli.messages import EXIT_REFUSED, print_error
from ectopy.cli.options import (
    GainOption,
    LayoutOption,
    OrderOption,
    OutFolderOption,
    SamplingRateOption,
    SchedulerOption,
    SpeedOption,
    use_scheduler,
)
from ectopy.console import say
from ectopy.errors import abbreviate_list

if TYPE_CHECKING:
    from ectopy.analysis.batch import Done


def analyze(
    files: Annotated[
        list[Path],
        typer.Argument(
            help="Recordings (WFDB, EDF, DICOM, XML, CSV, MATLAB and more), pictures of printed "
            "ECGs, or folders and zip archives of them."
        ),
    ],
    out: OutFolderOption,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="REF",
            help="bundled, champion, challenger, an MLflow URI or a folder. The default is the "
            "bundled model, or for a picture the workspace's champion if there is one.",
        ),
    ] = None,
    fs: SamplingRateOption = None,
    lead: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Any channel, as the file names it; by default II, if it reads well.",
        ),
    ] = None,
    detector: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="network, gapless, or threshold, as in threshold:block_s=0.4,level=0.2.",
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
    speed: SpeedOption = None,
    gain: GainOption = None,
    layout: LayoutOption = None,
    order: OrderOption = None,
) -> None:
    """Read the beats and the rhythm of recordings and printed ECGs, and classify twelve leads."""
    from ectopy.analysis.analyze import SignalOptions
    from ectopy.analysis.batch import Done, analyze_files, plan_study
    from ectopy.analysis.study import write_index
    from ectopy.prints.digitizing.options import PaperOptions

    use_scheduler(scheduler)
    options = SignalOptions(lead, fs, detector, PaperOptions(speed, gain, layout, order))
    study = plan_study(files, out, options)
    if study.passed_over:
        names = abbreviate_list([path.name for path in study.passed_over])
        say(f"Passed over, as no recordings: {names}.")

    outcomes = []
    warned_of_simulation = False
    for outcome in analyze_files(study, model, out, options, rhythm_model, full_disclosure):
        outcomes.append(outcome)
        if not isinstance(outcome, Done):
            print_error(outcome.message)
            continue
        if outcome.simulated and not warned_of_simulation:
            say("This model learned from SIMULATED patients: it says nothing of a real one.")
            warned_of_simulation = True
        _print_result(outcome)

    n_refused = sum(not isinstance(outcome, Done) for outcome in outcomes)
    if study.needs_index:
        paths = " and ".join(map(str, write_index(out, outcomes, study.input_files)))
        say(f"{len(outcomes) - n_refused:,} analysed and {n_refused:,} refused. See {paths}.")
    if n_refused:
        raise typer.Exit(EXIT_REFUSED)


def _print_result(done: "Done") -> None:
    paths = ", ".join(str(path) for path in done.written)
    print(f"{done.name}: {done.short_summary} -> {paths}", flush=True)
    for finding in done.serious_findings:
        print(f"{done.name}: {finding}", flush=True)
    for warning in done.warnings:
        say(f"{done.name}: warning: {warning}")
