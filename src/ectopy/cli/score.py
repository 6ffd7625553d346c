"""`ectopy score`: compare beat annotations with reference ones."""

import json
from collections.abc import Sequence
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
    bxb: Annotated[
        bool, typer.Option("--bxb", help="Count S beats as WFDB's bxb does. Add --skip 300.")
    ] = False,
) -> None:
    """Compare any tool's beats with reference annotations, in the style of ANSI/AAMI EC57."""
    from ectopy.analysis.scoring import score_files
    from ectopy.io.result_tables import markdown_table
    from ectopy.recording import AAMI_CLASSES

    scores = score_files(files, reference, fs, skip, bxb)
    if as_json:
        print(json.dumps(scores, indent=2))
        return
    print(markdown_table(_metric_rows(scores["gross"], AAMI_CLASSES)))
    print(markdown_table(_confusion_rows(scores["confusion"], AAMI_CLASSES)), end="")


def _metric_rows(metrics: dict[str, float], classes: Sequence[str]) -> list[list[str]]:
    """Return a header, a row for beat detection, and a row for each class."""
    rows = [["", "sensitivity", "PPV", "F1"]]
    for name in ("detection", *classes):
        row = [name]
        for metric in ("sensitivity", "ppv", "f1"):
            value = metrics.get(f"{metric}_{name}")
            row.append("n/a" if value is None else f"{value:.4f}")
        rows.append(row)
    return rows


def _confusion_rows(confusion: list[list[int]], classes: Sequence[str]) -> list[list[str]]:
    """Return a header, a row for each reference class, and a row for the extra beats."""
    rows = [["reference", *classes, "missed"]]
    for name, counts in zip((*classes, "extra"), confusion, strict=True):
        rows.append([name, *map(str, counts)])
    return rows
