"""`ectopy digitize`: turn pictures and PDFs of ECGs back into signals."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.cli.messages import EXIT_REFUSED, print_error
from ectopy.cli.options import GainOption, LayoutOption, OrderOption, OutFolderOption, SpeedOption
from ectopy.console import say


def digitize(
    pictures: Annotated[
        list[Path], typer.Argument(help="Scans, photos or PDFs of ECGs, or folders of them.")
    ],
    out: OutFolderOption,
    speed: SpeedOption = None,
    gain: GainOption = None,
    layout: LayoutOption = None,
    order: OrderOption = None,
) -> None:
    """Turn printed ECGs back into signals, and write each as a WFDB record."""
    from ectopy.analysis.digitizing import Written, digitize_files
    from ectopy.prints.digitizing.options import PaperOptions

    any_refused = False
    for outcome in digitize_files(pictures, out, PaperOptions(speed, gain, layout, order)):
        if not isinstance(outcome, Written):
            print_error(outcome.message)
            any_refused = True
            continue
        signal, paths = outcome
        duration_s = len(signal.signals_mv) / signal.fs
        print(
            f"{signal.name}: {signal.layout}, {duration_s:.1f} s, "
            f"lowest quality {min(signal.quality.values()):.2f} -> {', '.join(map(str, paths))}",
            flush=True,
        )
        for warning in signal.warnings:
            say(f"{signal.name}: warning: {warning}")
    if any_refused:
        raise typer.Exit(EXIT_REFUSED)
