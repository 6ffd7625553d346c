"""`ectopy analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.cli.messages import REFUSED, refuse
from ectopy.console import say
from ectopy.errors import EctopyError


def analyze(
    files: Annotated[list[Path], typer.Argument(help="WFDB records, with or without extension.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the beats files.")],
    model: Annotated[
        str, typer.Option(metavar="REF", help="champion, challenger, an MLflow URI or a folder.")
    ] = "champion",
    fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="The rate, in place of the file's own.")
    ] = None,
    lead: Annotated[
        str | None, typer.Option(metavar="NAME", help="The lead; by default II, or the first.")
    ] = None,
) -> None:
    """Find and label the beats in recordings."""
    from ectopy.analysis.batch import analyze_files
    from ectopy.analysis.models import load_model

    loaded, refused = load_model(model), False
    if loaded.simulated:
        say("This model learned from SIMULATED patients: its labels mean nothing for a real one.")
    for outcome in analyze_files(files, loaded, out, fs, lead):
        if isinstance(outcome, EctopyError):
            refuse(outcome)
            refused = True
            continue
        analysis, written = outcome
        counts = ", ".join(f"{name} {count}" for name, count in analysis.counts().items())
        found = f"{len(analysis.beats)} beats in lead {analysis.lead} ({counts})"
        print(f"{analysis.name}: {found} -> {', '.join(map(str, written))}")
    if refused:
        raise typer.Exit(REFUSED)
