"""Which pages are drawn of a record, and in which style.

Every random choice is seeded by the record's name and never by its class, so the look of a page
tells a model nothing about the diagnosis.
"""

from contextlib import suppress

import numpy as np

from ectopy.datasets.collection import TEST, TRAINING, Exam
from ectopy.errors import EctopyError
from ectopy.io.documents import digest
from ectopy.lab.tasks.pages.tasks import OTHER_LAYOUT_PAGE, PHOTO_PAGE, STANDARD_PAGE, Pages
from ectopy.prints.drawing.photo import PHOTO_PX_PER_MM, photograph
from ectopy.prints.drawing.render import render
from ectopy.prints.drawing.wear import wear
from ectopy.prints.page import PAGE_PX_PER_MM, crop_page
from ectopy.prints.paper import LAYOUTS, STANDARD_LAYOUT, Style
from ectopy.prints.reading.finding import find_page
from ectopy.recording import Floats, Pixels

#: The probability of each layout among varied training pages. Most clinics print three rows of
#: four leads.
_LAYOUT_PROBABILITIES = {"3x4": 0.15, "3x4+1": 0.55, "3x4+3": 0.1, "6x2": 0.1, "12x1": 0.1}
#: The probability that a varied training page is degraded, as by uneven light and blur.
_WEAR_PROBABILITY = 0.6


def draw_pages(exam: Exam, signals_mv: Floats, pages: Pages) -> dict[str, Pixels]:
    """Draw the pages that a record needs for its split.

    Args:
        exam: The record.
        signals_mv: Its twelve leads in mV, shape (n_samples, 12), as `twelve_leads` returns them.
        pages: How many pages a training record gets, and whether their style varies.

    Returns:
        RGB pictures of shape (height, width, 3), cropped to the traces, by name. A training record
        has the variants "0", "1" and so on. A validation record has `STANDARD_PAGE`. A test record
        also has `OTHER_LAYOUT_PAGE`, and `PHOTO_PAGE` unless no page was found in its photo.
    """
    seed = int(digest(exam.name), base=16)
    if exam.split == TRAINING:
        return {
            str(variant): _draw_training_page(signals_mv, seed, variant, pages.varied)
            for variant in range(pages.variants)
        }
    if exam.split == TEST:
        return _draw_test_pages(signals_mv, seed)
    return {STANDARD_PAGE: _draw_clean_page(signals_mv, Style())}


def draw_photo(signals_mv: Floats, rng: np.random.Generator) -> Pixels:
    """Simulate a photo of a printout in the standard layout, on a random kind of paper.

    Args:
        signals_mv: Twelve leads in mV, shape (n_samples, 12), as `twelve_leads` returns them.
        rng: The source of the paper's and the photo's randomness.

    Returns:
        The whole photo in RGB, shape (height, width, 3).
    """
    style = Style.draw_random(STANDARD_LAYOUT, rng)
    sheet = render(signals_mv, style, PHOTO_PX_PER_MM)
    return photograph(sheet, rng)


def _draw_training_page(signals_mv: Floats, seed: int, variant: int, varied: bool) -> Pixels:
    rng = np.random.default_rng([seed, variant])
    # A column of the page shows only a quarter of its lead, so a shift in time shows other beats.
    shift_samples = 0 if variant == 0 else rng.integers(len(signals_mv))
    shifted_mv = np.roll(signals_mv, shift_samples, axis=0)
    if not varied:
        return _draw_clean_page(shifted_mv, Style())

    layout = rng.choice(list(_LAYOUT_PROBABILITIES), p=list(_LAYOUT_PROBABILITIES.values()))
    page = _draw_clean_page(shifted_mv, Style.draw_random(str(layout), rng))
    if rng.random() < _WEAR_PROBABILITY:
        return wear(page, PAGE_PX_PER_MM, rng)
    return page


def _draw_test_pages(signals_mv: Floats, seed: int) -> dict[str, Pixels]:
    rng = np.random.default_rng(seed)
    other_layout = rng.choice([layout for layout in LAYOUTS if layout != STANDARD_LAYOUT])
    pages = {
        STANDARD_PAGE: _draw_clean_page(signals_mv, Style()),
        OTHER_LAYOUT_PAGE: _draw_clean_page(signals_mv, Style(str(other_layout))),
    }
    # If no page is found in the photo, the bench scores the record as a miss.
    with suppress(EctopyError):
        pages[PHOTO_PAGE] = find_page(draw_photo(signals_mv, rng)).pixels
    return pages


def _draw_clean_page(signals_mv: Floats, style: Style) -> Pixels:
    """Render a sheet, and crop it to its traces."""
    sheet = render(signals_mv, style, PAGE_PX_PER_MM)
    return crop_page(sheet, style)
