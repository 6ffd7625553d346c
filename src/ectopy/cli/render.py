"""`ectopy render`: draw a 12-lead recording as a printed ECG."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.cli.options import SamplingRateOption


def render(
    record: Annotated[Path, typer.Argument(help="A 12-lead recording.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .jpg, .tif or .pdf; by default NAME.png."),
    ] = None,
    layout: Annotated[
        str,
        typer.Option(metavar="NAME", help="3x4; with rhythm strips, 3x4+1 or 3x4+3; 6x2; 12x1."),
    ] = "3x4+1",
    dpi: Annotated[int, typer.Option(min=10, max=2400, help="Pixels an inch.")] = 200,
    start: Annotated[float, typer.Option(metavar="S", help="Where the ten seconds begin.")] = 0.0,
    fs: SamplingRateOption = None,
) -> None:
    """Print ten seconds of a 12-lead recording on ECG paper."""
    from ectopy.prints.drawing.printing import print_record

    picture_path = print_record(record, out, layout, dpi, start, fs)
    print(picture_path)
