"""Read the lines that a PDF's page draws, and its text, with pdfium."""

from collections.abc import Iterator
from ctypes import byref, c_float, c_int
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ectopy.errors import EctopyError
from ectopy.io.pictures import is_pdf, open_pdf, read_content
from ectopy.recording import Floats
from ectopy.rhythm import true_runs

#: The most points that are read of one page. Twelve leads of 10 s at 1,000 Hz have 120,000.
MAX_POINTS = 2_000_000

_MM_PER_POINT = 25.4 / 72
#: A form is a group of drawn objects, which may hold other forms. They are followed this deep.
_MAX_DEPTH = 12
#: pdfium gives a viewer's coordinates as integers, so the page is made this many units wide.
_VIEWER_UNITS = 10**8
#: Two lines are one if the second starts within this distance of the first one's end.
_JOINED_MM = 0.01
#: A clipping path hides what lies further outside it than this.
_CLIP_TOLERANCE_MM = 0.02
#: A Bezier curve is evaluated at these values of its parameter, which runs from 0 to 1.
_CURVE_STEPS = np.linspace(0, 1, 5)[1:, None]


class Drawing(NamedTuple):
    """What a page draws. Positions are in mm from the top left of the page as a viewer shows it.

    Attributes:
        lines: The x and y of each stroked line's points, each of shape (n_points, 2).
        size_mm: The page's width and height.
        text: All its text.
    """

    lines: list[Floats]
    size_mm: tuple[float, float]
    text: str


def read_drawing(source: Path | bytes, page: int) -> Drawing | None:
    """Read a page, counted from 0, or return `None` if the file is no PDF.

    Raises:
        EctopyError: If the PDF is damaged or protected, or the page has too many points.
    """
    content = read_content(source)
    if not is_pdf(content):
        return None
    with open_pdf(content) as document:
        pdf_page = document[page]
        width, height = pdf_page.get_size()
        size_mm = (width * _MM_PER_POINT, height * _MM_PER_POINT)
        page_box = np.array([(0, 0), size_mm])

        lines = []
        n_points = 0
        for line in _lines(pdf_page.raw, _to_viewer(pdf_page, size_mm), page_box, depth=0):
            n_points += len(line)
            if n_points > MAX_POINTS:
                raise _too_many_points()
            lines.append(line)
        return Drawing(_joined(lines), size_mm, pdf_page.get_textpage().get_text_bounded())


def _too_many_points() -> EctopyError:
    return EctopyError(
        f"a page of it draws more than {MAX_POINTS:,} points. Save the page as a picture."
    )


def _to_viewer(page: Any, size_mm: tuple[float, float]) -> Floats:
    """Return the matrix, shape (3, 3), that turns (x, y, 1) on the page into the viewer's mm."""
    from pypdfium2 import raw

    left, bottom, right, top = page.get_bbox()
    corners = np.array([(left, bottom, 1), (right, bottom, 1), (left, top, 1)])
    viewed = []
    for page_x, page_y, _ in corners:
        x, y = c_int(), c_int()
        area = (0, 0, _VIEWER_UNITS, _VIEWER_UNITS, 0)
        raw.FPDF_PageToDevice(page.raw, *area, page_x, page_y, byref(x), byref(y))
        viewed.append((*np.multiply((x.value, y.value), size_mm) / _VIEWER_UNITS, 1))
    return np.asarray(np.linalg.lstsq(corners, np.array(viewed))[0].T)


def _lines(parent: Any, to_viewer: Floats, box: Floats, depth: int) -> Iterator[Floats]:
    """Yield the visible parts of the stroked paths, each in mm and of shape (n_points, 2).

    Args:
        parent: The page at depth 0, and otherwise a form in it.
        to_viewer: The matrix from the parent's coordinates to the viewer's mm, shape (3, 3).
        box: The lowest and the highest x and y that are visible, in mm, shape (2, 2).
        depth: The number of forms that enclose these paths.
    """
    from pypdfium2 import raw

    count_objects = raw.FPDFFormObj_CountObjects if depth else raw.FPDFPage_CountObjects
    get_object = raw.FPDFFormObj_GetObject if depth else raw.FPDFPage_GetObject
    for index in range(count_objects(parent)):
        item = get_object(parent, index)
        kind = raw.FPDFPageObj_GetType(item)
        is_form = kind == raw.FPDF_PAGEOBJ_FORM and depth < _MAX_DEPTH
        if not is_form and not (kind == raw.FPDF_PAGEOBJ_PATH and _is_stroked(item)):
            continue
        matrix = to_viewer @ _object_matrix(item)
        visible_box = _clipped_box(item, to_viewer, box)
        if is_form:
            yield from _lines(item, matrix, visible_box, depth + 1)
        else:
            for subpath in _subpaths(item):
                yield from _visible_parts(_transformed(subpath, matrix), visible_box)


def _object_matrix(item: Any) -> Floats:
    """Return the matrix, shape (3, 3), from an object's coordinates to its parent's."""
    from pypdfium2 import raw

    matrix = raw.FS_MATRIX()
    raw.FPDFPageObj_GetMatrix(item, byref(matrix))
    return np.array([[matrix.a, matrix.c, matrix.e], [matrix.b, matrix.d, matrix.f], [0, 0, 1]])


def _is_stroked(path: Any) -> bool:
    from pypdfium2 import raw

    fill_mode, is_stroked = c_int(), c_int()
    raw.FPDFPath_GetDrawMode(path, byref(fill_mode), byref(is_stroked))
    return bool(is_stroked.value)


def _subpaths(path: Any) -> list[Floats]:
    """Return the points of each unbroken part of a path, in its own coordinates."""
    from pypdfium2 import raw

    n_segments = raw.FPDFPath_CountSegments(path)
    if n_segments > MAX_POINTS:
        raise _too_many_points()
    subpaths: list[list[Any]] = []
    controls = []
    for index in range(n_segments):
        segment = raw.FPDFPath_GetPathSegment(path, index)
        kind, point = raw.FPDFPathSegment_GetType(segment), _point(segment)
        if kind == raw.FPDF_SEGMENT_MOVETO or not subpaths:
            subpaths.append([point])
        elif kind != raw.FPDF_SEGMENT_BEZIERTO:
            subpaths[-1].append(point)
        else:
            controls.append(point)
            # A cubic curve comes as three segments: its two control points and its end.
            if len(controls) == 3:
                subpaths[-1].extend(_curve(np.array([subpaths[-1][-1], *controls])))
                controls = []
    return [np.array(points) for points in subpaths if len(points) > 1]


def _point(segment: Any) -> tuple[float, float]:
    from pypdfium2 import raw

    x, y = c_float(), c_float()
    raw.FPDFPathSegment_GetPoint(segment, byref(x), byref(y))
    return x.value, y.value


def _curve(controls: Floats) -> Floats:
    """Return points on a cubic Bezier curve, given its four control points."""
    t, s = _CURVE_STEPS, 1 - _CURVE_STEPS
    return np.asarray(np.hstack([s**3, 3 * s * s * t, 3 * s * t * t, t**3]) @ controls)


def _transformed(points: Floats, matrix: Floats) -> Floats:
    return np.asarray(points @ matrix[:2, :2].T + matrix[:2, 2])


def _clipped_box(item: Any, to_viewer: Floats, box: Floats) -> Floats:
    """Shrink a box, given by two corners, to the bounds of an object's clipping paths."""
    from pypdfium2 import raw

    clip = raw.FPDFPageObj_GetClipPath(item)
    for path in range(raw.FPDFClipPath_CountPaths(clip) if clip else 0):
        n_segments = raw.FPDFClipPath_CountPathSegments(clip, path)
        points = [_point(raw.FPDFClipPath_GetPathSegment(clip, path, i)) for i in range(n_segments)]
        if points:
            corners = _transformed(np.array(points), to_viewer)
            box = np.array([np.maximum(box[0], corners.min(0)), np.minimum(box[1], corners.max(0))])
    return box


def _visible_parts(line: Floats, box: Floats) -> list[Floats]:
    """Return the runs of a line's points that lie in a box. A straight line is kept whole."""
    if not np.isfinite(line).all():
        return []
    if len(line) == 2:
        is_visible = (line.max(axis=0) >= box[0]).all() and (line.min(axis=0) <= box[1]).all()
        return [line] if is_visible else []
    is_inside = (line > box[0] - _CLIP_TOLERANCE_MM) & (line < box[1] + _CLIP_TOLERANCE_MM)
    return [line[start:stop] for start, stop in true_runs(is_inside.all(axis=1))]


def _joined(lines: list[Floats]) -> list[Floats]:
    """Join each line to the one that it goes on from, as some programs draw step by step."""
    chains: list[list[Floats]] = []
    previous_end: Floats = np.full(2, np.inf)
    for line in lines:
        if len(line) > 1 and np.abs(line[0] - previous_end).max() < _JOINED_MM:
            chains[-1].append(line[1:])
        else:
            chains.append([line])
        previous_end = line[-1]
    return [np.concatenate(chain) for chain in chains]
