"""`ectopy score`."""

import json
from pathlib import Path
from typing import Annotated

import typer


def score(
    files: Annotated[
        list[Path], typer.Argument(help="Beats files, WFDB annotation files, or rdann tables.")
    ],
    reference: Annotated[
        Path, typer.Option(metavar="PATH", help="The true beats, or a folder of NAME.atr files.")
    ],
    fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="The rate, for files that count samples.")
    ] = None,
    skip: Annotated[
        float, typer.Option(metavar="S", min=0, help="Seconds to leave out; EC57 leaves out 300.")
    ] = 0.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every file.")] = False,
) -> None:
    """Compare any tool's beats with reference annotations, in the style of ANSI/AAMI EC57."""
    from ectopy.analysis.scoring import score_files
    from ectopy.io.result_tables import markdown_table
    from ectopy.recording import AAMI_CLASSES

    scores = score_files(files, reference, fs, skip)
    if as_json:
        print(json.dumps(scores, indent=2))
        return
    figures = [["", "sensitivity", "PPV", "F1"]]
    for name in ("detection", *AAMI_CLASSES):
        values = (scores["gross"].get(f"{m}_{name}") for m in ("sensitivity", "ppv", "f1"))
        figures.append([name, *("n/a" if value is None else f"{value:.4f}" for value in values)])
    rows = zip((*AAMI_CLASSES, "extra"), scores["confusion"], strict=True)
    counts = [[name, *map(str, row)] for name, row in rows]
    print(markdown_table(figures))
    print(markdown_table([["reference", *AAMI_CLASSES, "missed"], *counts]), end="")
