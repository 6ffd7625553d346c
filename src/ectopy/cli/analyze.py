"""`ectopy analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.cli.messages import REFUSED, refuse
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
) -> None:
    """Label the beats in recordings, and classify pictures of printed ECGs."""
    from ectopy.analysis.analyze import Options
    from ectopy.analysis.batch import analyze_files
    from ectopy.analysis.beats import Analysis
    from ectopy.analysis.record import RecordAnalysis

    refused = warned = False
    for outcome in analyze_files(files, model, out, Options(lead, fs, detector)):
        if isinstance(outcome, EctopyError):
            refuse(outcome)
            refused = True
            continue
        analysis, written = outcome
        if analysis.model.simulated and not warned:
            say("This model learned from SIMULATED patients: it says nothing of a real one.")
            warned = True
        if isinstance(analysis, Analysis):
            counts = ", ".join(f"{name} {count}" for name, count in analysis.counts().items())
            found = f"{len(analysis.beats)} beats in lead {analysis.lead} ({counts})"
            if lost_s := (analysis.unreadable["end_s"] - analysis.unreadable["start_s"]).sum():
                found += f", {lost_s:,.0f} s unreadable"
        elif isinstance(analysis, RecordAnalysis):
            given = (f"{name} {analysis.probabilities[name]:.0%}" for name in analysis.labels)
            found = f"{', '.join(given)} from {len(analysis.recording.leads)} leads"
        else:
            ranked = sorted(analysis.probabilities.items(), key=lambda pair: -pair[1])
            found = ", ".join(f"{name} {probability:.0%}" for name, probability in ranked)
        print(f"{analysis.name}: {found} -> {', '.join(map(str, written))}")
        del outcome, analysis
    if refused:
        raise typer.Exit(REFUSED)
