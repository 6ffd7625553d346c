"""Digitizing pictures and PDFs of ECGs: one from Python, or many from the command."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ectopy.analysis.analyze import SignalOptions
from ectopy.analysis.batch import Refused, plan_study
from ectopy.errors import EctopyError, prefix_errors, translate_system_errors
from ectopy.io.containers.inputs import Input, unpacked
from ectopy.io.containers.listing import only_input
from ectopy.io.formats import check_limits
from ectopy.io.kinds import FileKind
from ectopy.prints.digitizing.digitize import read_printout
from ectopy.prints.digitizing.digitized import Digitized, record_name
from ectopy.prints.digitizing.options import PaperOptions


class Written(NamedTuple):
    """A picture's signal, and the files of its record."""

    signal: Digitized
    paths: list[Path]


def digitize(
    picture: str | os.PathLike[str],
    *,
    speed: float | None = None,
    gain: float | str | None = None,
    layout: str | None = None,
    order: str | None = None,
) -> Digitized:
    """Turn a scan, a photo or a PDF of an ECG back into its signal.

    It may show twelve leads, or a strip of one lead over several rows and pages. Nothing is written
    to disk until you call `write` on the result. Whatever is not given is worked out from the page.

    Args:
        picture: The path of a PNG, JPEG, TIFF or PDF file.
        speed: The paper speed in mm/s.
        gain: The gain in mm/mV. Give `"10/5"` if the chest leads have half that of the limb leads.
        layout: The rows and columns of the twelve leads: `3x4`, `6x2` or `12x1`. Any rows below
            them are rhythm strips.
        order: The order of the leads: `standard`, `cabrera`, or all twelve with commas between
            them, column by column. A minus marks a lead that is upside down, as in `-aVR`.

    Returns:
        The leads in mV at 500 Hz, by their usual names, and the quality of each.

    Raises:
        EctopyError: If the file cannot be read or shows no ECG, or an argument is not valid.
    """
    options = PaperOptions(speed, gain, layout, order)
    path = Path(picture)
    with prefix_errors(path):
        return _digitize_input(only_input(path), options)


def digitize_files(
    paths: Sequence[Path], out: Path, options: PaperOptions
) -> Iterator[Written | Refused]:
    """Write the record of each picture in these files and folders. A bad one stops no other."""
    taken: set[str] = set()
    for name, item in plan_study(paths, out, SignalOptions(paper=options)).inputs:
        # Names that differ only in what a WFDB record's cannot hold would replace each other.
        unique_name = record_name(name)
        while unique_name.casefold() in taken:
            unique_name += "_"
        try:
            with translate_system_errors():
                signal = replace(_digitize_input(item, options), name=unique_name)
                written = Written(signal, signal.write(out))
        except EctopyError as error:
            yield Refused(name, item.path, str(error))
        else:
            taken.add(unique_name.casefold())
            yield written


def _digitize_input(item: Input, options: PaperOptions) -> Digitized:
    check_limits(item)
    if item.kind != FileKind.PICTURE:
        raise EctopyError("it is no picture or PDF. If it is a recording, use `ectopy analyze`.")
    with unpacked(item) as file:
        return read_printout(file.path, item.name, options).signal
