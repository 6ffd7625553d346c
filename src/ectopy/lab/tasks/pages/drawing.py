"""Which pages are drawn of a record. Only its name seeds them, never its class."""

from contextlib import suppress

import numpy as np

from ectopy.datasets.collection import TEST, TRAINING, Exam
from ectopy.errors import EctopyError
from ectopy.io.documents import digest
from ectopy.lab.tasks.pages.tasks import LAYOUT, PHOTO, STANDARD, Pages
from ectopy.prints.drawing.photo import PHOTO_PX_PER_MM, photograph
from ectopy.prints.drawing.render import render
from ectopy.prints.drawing.wear import wear
from ectopy.prints.page import PAGE_PX_PER_MM, cut_traces
from ectopy.prints.paper import LAYOUTS, STANDARD_LAYOUT, Style
from ectopy.prints.reading.finding import find_page
from ectopy.recording import Floats, Pixels

#: How often each layout is trained on. Most clinics print three rows of four.
_LAYOUT_SHARES = {"3x4": 0.15, "3x4+1": 0.55, "3x4+3": 0.1, "6x2": 0.1, "12x1": 0.1}
_WORN_SHARE = 0.6


def draw_pages(exam: Exam, signals_mv: Floats, pages: Pages) -> dict[str, Pixels]:
    """Return a training record's variants, or another record's page under each condition.

    A test record has no `PHOTO` page if none was found in its photo.
    """
    seed = int(digest(exam.name), 16)
    if exam.split == TRAINING:
        numbers = range(pages.variants)
        return {str(n): _variant(signals_mv, seed, n, pages.varied) for n in numbers}
    drawn = {STANDARD: _page(signals_mv, Style())}
    if exam.split == TEST:
        rng = np.random.default_rng(seed)
        other = rng.choice([name for name in LAYOUTS if name != STANDARD_LAYOUT])
        drawn[LAYOUT] = _page(signals_mv, Style(str(other)))
        with suppress(EctopyError):
            drawn[PHOTO] = find_page(draw_photo(signals_mv, rng)).pixels
    return drawn


def draw_photo(signals_mv: Floats, rng: np.random.Generator) -> Pixels:
    return photograph(render(signals_mv, Style.drawn(STANDARD_LAYOUT, rng), PHOTO_PX_PER_MM), rng)


def _variant(signals_mv: Floats, seed: int, number: int, varied: bool) -> Pixels:
    rng = np.random.default_rng([seed, number])
    # A column shows a quarter of its lead, so another offset shows other beats.
    shifted_mv = np.roll(signals_mv, rng.integers(len(signals_mv)) if number else 0, axis=0)
    if not varied:
        return _page(shifted_mv, Style())
    layout = rng.choice(list(_LAYOUT_SHARES), p=list(_LAYOUT_SHARES.values()))
    page = _page(shifted_mv, Style.drawn(str(layout), rng))
    return wear(page, PAGE_PX_PER_MM, rng) if rng.random() < _WORN_SHARE else page


def _page(signals_mv: Floats, style: Style) -> Pixels:
    return cut_traces(render(signals_mv, style, PAGE_PX_PER_MM), style)
