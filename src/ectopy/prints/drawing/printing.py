"""Printing a recording's file as a picture file, for `ectopy render`."""

from pathlib import Path

from ectopy.errors import EctopyError, prefix_errors, suggest
from ectopy.io.formats import read
from ectopy.io.pictures import write_picture
from ectopy.prints.drawing.render import render, twelve_leads
from ectopy.prints.paper import LAYOUTS, Style

MM_PER_INCH = 25.4


def print_record(
    path: Path, out: Path | None, layout: str, dpi: float, start_s: float, fs: float | None
) -> Path:
    """Draw ten seconds of a 12-lead recording on ECG paper, true to scale, and save the picture.

    Args:
        path: The recording's file.
        out: The picture's file, or a folder for `<name>.png`. None means the current folder.
        layout: A key of `LAYOUTS`.
        dpi: The picture's resolution in dots per inch.
        start_s: The time in the recording at which the traces start.
        fs: The sampling rate in Hz, for a file that does not state it.

    Returns:
        The path of the picture.

    Raises:
        EctopyError: If there is no such layout, if the recording cannot be read, lacks a lead,
            states no unit or ends before `start_s`, or if the picture cannot be written.
    """
    if layout not in LAYOUTS:
        raise EctopyError(f"there is no layout '{layout}'. {suggest(layout, LAYOUTS)}")
    recording = read(path, fs=fs)
    with prefix_errors(path):
        signals_mv = twelve_leads(recording, start_s)
        if not recording.calibrated:
            raise EctopyError(
                "it states no unit, which true scale needs. Add one, as in 'II (mV)'."
            )
    if out is None:
        out = Path()
    if out.is_dir():
        out = out / f"{recording.name}.png"
    with prefix_errors(out):
        sheet = render(signals_mv, Style(layout), px_per_mm=dpi / MM_PER_INCH)
        write_picture(out, sheet, dpi)
    return out
