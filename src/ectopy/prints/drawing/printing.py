"""From a recording's file to a picture file."""

from pathlib import Path

from ectopy.errors import EctopyError, naming, suggest
from ectopy.io.formats import read
from ectopy.io.pictures import write_picture
from ectopy.prints.drawing.render import render, twelve_leads
from ectopy.prints.paper import LAYOUTS, Style

MM_PER_INCH = 25.4


def print_record(
    path: Path, out: Path | None, layout: str, dpi: float, start_s: float, fs: float | None
) -> Path:
    """Write one page, by default as `<name>.png`, and return where."""
    if layout not in LAYOUTS:
        raise EctopyError(f"there is no layout '{layout}'. {suggest(layout, LAYOUTS)}")
    recording = read(path, fs=fs)
    with naming(path):
        signals_mv = twelve_leads(recording, start_s)
        if not recording.calibrated:
            raise EctopyError(
                "it states no unit, which true scale needs. Add one, as in 'II (mV)'."
            )
    if out is None or out.is_dir():
        out = (out or Path()) / f"{recording.name}.png"
    with naming(out):
        write_picture(out, render(signals_mv, Style(layout), dpi / MM_PER_INCH), dpi)
    return out
