"""Turning a picture or a PDF of an ECG into its signal.

1. Read each sheet's rows of traces: exactly from a PDF's paths (`vector`), or else from its pixels
   (`raster`, which flattens them by the `grid`, runs the `network` and does the `following`).
2. Decide whether the rows are a 12-lead page (`layout`), or a strip (`strips`).
3. Find the paper speed and the gain (`scale`).
4. Put the leads together, and give each a quality (`assembly`).
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ectopy.dsp.detection.detect import scan
from ectopy.errors import EctopyError
from ectopy.io import pdf_paths
from ectopy.io.pictures import count_pages, read_picture
from ectopy.prints.digitizing import raster, strips, vector
from ectopy.prints.digitizing.assembly import assemble
from ectopy.prints.digitizing.columns import shrinkage
from ectopy.prints.digitizing.digitized import STRIP, Digitized, PlacedSheet
from ectopy.prints.digitizing.layout import MAX_LIMB_MISFIT, Layout, find_layout
from ectopy.prints.digitizing.options import PaperOptions
from ectopy.prints.digitizing.scale import find_scale
from ectopy.prints.digitizing.sheet import Sheet
from ectopy.prints.homography import scale_and_shift
from ectopy.prints.page import PAGE_WIDTH_PX
from ectopy.prints.reading.finding import Page, find_page_with_homography
from ectopy.prints.reading.opening import MAX_SHEETS, PageInFile
from ectopy.recording import Floats, Pixels

#: A picture of a strip is upside down if its `t_wave_ratio` is lower than this.
_UPSIDE_DOWN_RATIO = 0.6
#: The same for one that was lying on its side, which is as likely to be either way up.
_SIDEWAYS_UPSIDE_DOWN_RATIO = 1.0
#: A strip is an ECG only if it has this many beats,
_MIN_STRIP_BEATS = 4
#: and this share of it can be read.
_MIN_READABLE_SHARE = 0.3
_MIN_STRIP_SIDE_PX = 130
_STRIP_REMEDY = "Give a whole 12-lead ECG, or a strip of one lead on its grid."


class Printout(NamedTuple):
    """What a file shows.

    Attributes:
        signal: The leads.
        page: The 12-lead page as image models see it. A strip has none.
    """

    signal: Digitized
    page: PageInFile | None


class _Found(NamedTuple):
    """What one sheet of a file shows. It is a strip unless it has a layout."""

    sheet: Sheet
    layout: Layout | None = None
    page: Page | None = None


def read_printout(source: Path | bytes, name: str, options: PaperOptions) -> Printout:
    """Digitize the first 12-lead ECG in a file, or else the strip that runs over its sheets.

    Args:
        source: The file's path, or its contents.
        name: The name to give the recording.
        options: What the user states about the print.

    Raises:
        EctopyError: If the file cannot be read, or none of its first sheets shows an ECG.
    """
    n_sheets = count_pages(source)
    strip_sheets: dict[int, Sheet] = {}
    for number, found in _each_sheet(source, n_sheets, options):
        if found.layout is None:
            strip_sheets[number] = found.sheet
        elif not strip_sheets:
            page = PageInFile(found.page or _as_page(found.sheet), number, n_sheets)
            return Printout(_twelve_leads(found.sheet, found.layout, number, name, options), page)
    if not strip_sheets:
        raise EctopyError(
            f"none of its first {min(n_sheets, MAX_SHEETS)} pages shows an ECG. "
            "Save the ECG's page as a file of its own."
        )
    return Printout(_strip(strip_sheets, n_sheets, name, options), None)


def digitize_cropped_page(pixels: Pixels) -> Digitized | None:
    """Digitize the pixels of a `Page`, or return `None` if no twelve leads are found in them."""
    sheet = raster.trace_cropped_page(pixels)
    layout = find_layout(sheet) if sheet else None
    if sheet is None or layout is None:
        return None
    return _twelve_leads(sheet, layout, number=1, name="page", options=PaperOptions())


def _as_page(sheet: Sheet) -> Page:
    """Return a sheet's traces in place of the page that the page finder did not find."""
    pixels, _, _ = sheet.around_traces(side_margin_mm=0)
    zoom = PAGE_WIDTH_PX / pixels.shape[1]
    page = cv2.resize(pixels, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    return Page(np.asarray(page, np.uint8), len(sheet.rows_mm), quarter_turns=0)


def _each_sheet(
    source: Path | bytes, n_sheets: int, options: PaperOptions
) -> Iterator[tuple[int, _Found]]:
    """Yield the number and the content of each sheet that shows an ECG."""
    for index in range(min(n_sheets, MAX_SHEETS)):
        picture = read_picture(source, index)
        drawing = pdf_paths.read_drawing(source, index)
        drawn = vector.read_drawing(drawing, picture) if drawing else None
        try:
            if drawn:
                found = _read_drawn(drawn, picture, options)
            else:
                found = _read_pixels(picture, options)
        except EctopyError:
            if n_sheets == 1:
                raise
            continue
        yield index + 1, found


def _read_drawn(sheet: Sheet, picture: Pixels, options: PaperOptions) -> _Found:
    """Work out the layout of a vector PDF's traces, and find their page in its picture."""
    layout = _layout_unless_strip(sheet, options)
    page = None
    if layout:
        with suppress(EctopyError):
            page, _ = find_page_with_homography(picture)
    return _Found(sheet, layout, page)


def _read_pixels(picture: Pixels, options: PaperOptions) -> _Found:
    """Read the 12-lead ECG or the strip in a scan or a photo, or raise `EctopyError`."""
    try:
        page, to_page = find_page_with_homography(picture)
    except EctopyError:
        found = _read_whole(picture, options)
        if found is None:
            raise
        return found

    sheet = raster.trace_page(picture, page, to_page)
    if sheet is None:
        raise EctopyError("its traces are too faint to follow. Give a sharper scan or photo.")
    layout = _layout_unless_strip(sheet, options)
    if layout is None:
        # The page finder may have turned a strip the wrong way, or cut off a row.
        return _read_whole(picture, options) or _Found(sheet)
    found = _Found(sheet, layout, page)
    if layout.limb_misfit < MAX_LIMB_MISFIT:
        return found
    return _read_again(picture, page, to_page, options) or found


def _read_again(
    picture: Pixels, page: Page, to_page: Floats, options: PaperOptions
) -> _Found | None:
    """Look for twelve leads that fit, in case the page was turned or cropped wrongly."""
    height, width, _ = page.pixels.shape
    turned_pixels = np.ascontiguousarray(page.pixels[::-1, ::-1])
    turned = Page(turned_pixels, page.rows, (page.quarter_turns + 2) % 4)
    to_turned = scale_and_shift(-1, width - 1, height - 1) @ to_page
    sheet = raster.trace_page(picture, turned, to_turned)
    if sheet and (layout := _fitting_layout(sheet, options)):
        return _Found(sheet, layout, turned)

    sheet = raster.trace_whole(picture, page.quarter_turns)
    if sheet and (layout := _fitting_layout(sheet, options)):
        return _Found(sheet, layout, replace(_as_page(sheet), quarter_turns=page.quarter_turns))
    return None


def _fitting_layout(sheet: Sheet, options: PaperOptions) -> Layout | None:
    layout = find_layout(sheet, options.layout, options.leads())
    return layout if layout and layout.fits else None


def _layout_unless_strip(sheet: Sheet, options: PaperOptions) -> Layout | None:
    """Return the sheet's 12-lead layout, or `None` for a strip. Refuse whatever else it is."""
    is_stated = options.layout is not None
    if not is_stated and strips.is_limb_strip(sheet):
        return None
    layout = find_layout(sheet, options.layout, options.leads())
    if layout is not None and (is_stated or layout.fits):
        return layout
    if not is_stated and strips.is_one_lead(sheet):
        return None
    if layout is None:
        wanted = f"the layout {options.layout}" if is_stated else "any layout of 12 leads"
        raise EctopyError(
            f"its {len(sheet.rows_mm)} rows of traces do not fit {wanted}. {_STRIP_REMEDY}"
        )
    return layout


def _read_whole(picture: Pixels, options: PaperOptions) -> _Found | None:
    """Read a picture without the page finder. It must be a strip, or its limb leads must fit."""
    if min(picture.shape[:2]) < _MIN_STRIP_SIDE_PX:
        return None
    for quarter_turns, min_ratio in ((0, _UPSIDE_DOWN_RATIO), (1, _SIDEWAYS_UPSIDE_DOWN_RATIO)):
        sheet = raster.trace_whole(picture, quarter_turns)
        if sheet is None or not _shows_beats(sheet):
            continue
        if strips.t_wave_ratio(sheet) < min_ratio:
            sheet = raster.trace_whole(picture, quarter_turns + 2) or sheet
        try:
            layout = _layout_unless_strip(sheet, options)
        except EctopyError:
            return None
        is_credible = layout is None or layout.limb_misfit < MAX_LIMB_MISFIT
        return _Found(sheet, layout) if is_credible else None
    return None


def _shows_beats(sheet: Sheet) -> bool:
    """Tell an ECG from another chart on squared paper."""
    rows_mm = [-sheet.rows_mm[row, sheet.extent(row)] for row in range(len(sheet.rows_mm))]
    heights_mm = np.concatenate([row - np.nanmedian(row) for row in rows_mm]).astype(np.float32)
    samples, _, unreadable = scan(heights_mm, strips.NOMINAL_HZ)
    readable_share = 1 - sum(part.stop - part.start for part in unreadable) / len(heights_mm)
    return len(samples) >= _MIN_STRIP_BEATS and readable_share >= _MIN_READABLE_SHARE


def _twelve_leads(
    sheet: Sheet, layout: Layout, number: int, name: str, options: PaperOptions
) -> Digitized:
    """Turn a 12-lead sheet into its signal. `number` is the sheet's in its file."""
    scale, warnings = find_scale(sheet, options.speed, options.gains())
    scale = scale._replace(shrinkage=shrinkage(sheet, [panel.column for panel in layout.panels]))
    if layout.order == "cabrera":
        warnings.append("The leads were read in Cabrera's order. If that is wrong, give --order.")
    if layout.limb_misfit > MAX_LIMB_MISFIT:
        warnings.append(
            f"The limb leads do not fit together in the layout {layout.name}, so the leads' names "
            "may be wrong. Check them in the report, and give --layout or --order."
        )
    placed = PlacedSheet(sheet, [*layout.panels, *layout.strips], number)
    return assemble([placed], scale, layout.name, name, warnings)


def _strip(sheets: dict[int, Sheet], n_sheets: int, name: str, options: PaperOptions) -> Digitized:
    """Join the rows of a strip's sheets, given by their numbers, into its signal."""
    first = next(iter(sheets.values()))
    # A cover page may show a short excerpt, or other leads, before the whole recording.
    is_limb = strips.is_limb_strip(first)
    alike = {
        number: sheet for number, sheet in sheets.items() if strips.is_limb_strip(sheet) == is_limb
    }
    if not any(map(_shows_beats, alike.values())):
        raise EctopyError(f"its lines show no heartbeats. {_STRIP_REMEDY}")

    scale, warnings = find_scale(first, options.speed, options.gains())
    skipped = sorted(set(range(min(alike), max(alike))) - set(alike))
    if skipped:
        warnings.append(f"Page {skipped[0]} could not be read, so the later times are too early.")
    if n_sheets > MAX_SHEETS:
        warnings.append(f"Only the first {MAX_SHEETS} of its {n_sheets} pages were read.")
    panels_by_sheet = strips.strip_panels(list(alike.values()))
    placed = [
        PlacedSheet(sheet, panels, number)
        for (number, sheet), panels in zip(alike.items(), panels_by_sheet, strict=True)
    ]
    return assemble(placed, scale, STRIP, name, warnings)
