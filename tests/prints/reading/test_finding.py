import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from sklearn.datasets import load_sample_image

from ectopy.datasets.simulated.heart import simulate
from ectopy.errors import EctopyError
from ectopy.prints.drawing.photo import PHOTO_PX_PER_MM, photograph_with_homography
from ectopy.prints.drawing.render import render
from ectopy.prints.page import PAGE_WIDTH_PX
from ectopy.prints.paper import LAYOUTS, Style
from ectopy.prints.reading.finding import find_page, find_page_with_homography

SCAN_PX_PER_MM = 4
GAINS = [0.6, 0.9, 0.4, -0.7, 0.3, 0.6, -0.8, -1.0, 0.7, 1.2, 1.1, 0.8]
WORDS = "the patient was seen in clinic today and is well with no pain on walking uphill".split()  # noqa: SIM905


def signals(seed=0):
    return simulate(seed, 10, 250).signal_mv[:, None] * GAINS


def scan(layout="3x4+1"):
    return render(signals(), Style(layout), SCAN_PX_PER_MM)


def crop_error_mm(page, homography, style, px_per_mm):
    """Return how far the page's corners lie from those of the traces on the sheet."""
    height, width, _ = page.pixels.shape
    corners = np.array([[(0, 0), (width, 0), (0, height), (width, height)]], float)
    corners_mm = cv2.perspectiveTransform(corners, np.linalg.inv(homography))[0] / px_per_mm
    left, top, right, bottom = style.traces_box_mm()
    return np.abs(corners_mm - [(left, top), (right, top), (left, bottom), (right, bottom)]).max()


@pytest.mark.parametrize(("layout", "rows"), list(zip(LAYOUTS, [3, 4, 6, 6, 12], strict=True)))
def test_a_scan_is_cropped_to_its_traces(layout, rows):
    page, homography = find_page_with_homography(scan(layout))
    assert (page.rows, page.quarter_turns, page.pixels.shape[1]) == (rows, 0, PAGE_WIDTH_PX)
    assert crop_error_mm(page, homography, Style(layout), SCAN_PX_PER_MM) < 2
    _, top, _, bottom = Style(layout).traces_box_mm()
    assert len(page.pixels) / PAGE_WIDTH_PX == pytest.approx((bottom - top) / 250, rel=0.02)


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(LAYOUTS)))
def test_a_photo_is_straightened(seed, layout):
    rng = np.random.default_rng(seed)
    style = Style.draw_random(layout, rng)
    photo, camera = photograph_with_homography(render(signals(seed), style, PHOTO_PX_PER_MM), rng)
    page, homography = find_page_with_homography(photo)
    assert crop_error_mm(page, homography @ camera, style, PHOTO_PX_PER_MM) < 5


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("pulses", [True, False])
def test_a_turned_grey_scan_is_set_upright(turns, pulses):
    grey = np.array(Image.fromarray(scan()).convert("L").convert("RGB"))
    picture = grey if pulses else grey[:, 15 * SCAN_PX_PER_MM :]
    assert find_page(np.rot90(picture, -turns)).quarter_turns == turns


def test_blue_ink_is_found():
    style = Style(ink=(30, 50, 230))
    assert find_page(render(signals(), style, SCAN_PX_PER_MM)).rows == 4


def test_traces_without_a_grid_are_found():
    style = Style(paper=(255, 255, 255), grid=(255, 255, 255))
    page, homography = find_page_with_homography(render(signals(), style, SCAN_PX_PER_MM))
    assert crop_error_mm(page, homography, style, SCAN_PX_PER_MM) < 3


def test_a_header_and_a_frame_stay_off_the_page():
    style = Style("3x4", spacing=1.4)
    image = Image.fromarray(render(signals() / 2, style, SCAN_PX_PER_MM))
    pen = ImageDraw.Draw(image)
    pen.rectangle((10, 10, 1110, 800), outline="black", width=2)
    for y in range(30, 120, 20):
        line = " ".join(np.random.default_rng(y).choice(WORDS, 32))
        pen.text((60, y), line, "black", ImageFont.load_default(14))
    page = find_page(np.array(image))
    assert page.rows == 3
    assert page.pixels[:35].max(axis=2).min() > 200


def test_what_lies_outside_the_picture_is_paper():
    # The first baseline is at 52.5 mm, so the page begins 9 mm above this cut.
    page = find_page(scan()[44 * SCAN_PX_PER_MM :])
    assert np.abs(page.pixels[:20].astype(int) - Style().paper).max() < 30


def words(pen, rng, size, step):
    for y in range(60, 790, step):
        pen.text((60, y), " ".join(rng.choice(WORDS, 40)), "black", ImageFont.load_default(size))


def letter(pen, rng):
    words(pen, rng, 20, 34)


def small_print(pen, rng):
    words(pen, rng, 12, 60)


def lined(pen, rng):
    for y in range(60, 800, 45):
        pen.line((40, y, 1060, y), "black", 2)


def table(pen, rng):
    lined(pen, rng)
    for x in range(40, 1061, 170):
        pen.line((x, 60, x, 780), "black", 2)
        for y in range(72, 780, 45):
            pen.text((x + 20, y), f"{rng.random():.4f}", "black", ImageFont.load_default(18))


def empty_table(pen, rng):
    for y in range(60, 800, 120):
        pen.line((40, y, 1060, y), "black", 2)
    for x in range(40, 1061, 85):
        pen.line((x, 60, x, 780), "black", 2)


def music(pen, rng):
    for top in range(70, 760, 120):
        for y in range(top, top + 41, 10):
            pen.line((40, y, 1060, y), "black", 1)
        for x in range(70, 1050, 35):
            y = top + 5 * rng.integers(9)
            pen.ellipse((x, y - 4, x + 11, y + 4), "black")
            pen.line((x + 11, y, x + 11, y - 32), "black", 2)


def bars(pen, rng):
    lined(pen, rng)
    for x in range(70, 1000, 60):
        pen.rectangle((x, rng.integers(100, 700), x + 35, 780), "steelblue", "black")


def curves(pen, rng):
    for level in range(150, 750, 150):
        heights = level + rng.normal(0, 4, 200).cumsum() / 2
        pen.line(list(zip(range(50, 1050, 5), heights, strict=True)), "black", 2)


def waves(pen, rng):
    x = np.arange(50, 1050)
    for level in range(150, 750, 150):
        pen.line(list(zip(x, level + 25 * np.sin(x / 12), strict=True)), "black", 2)


def blank(pen, rng):
    pass


DRAWINGS = [letter, small_print, lined, table, empty_table, music, bars, curves, waves, blank]


def drawn(draw, seed=0):
    image = Image.new("RGB", (1100, 840), "white")
    draw(ImageDraw.Draw(image), np.random.default_rng(seed))
    return np.array(image)


@pytest.mark.parametrize("draw", DRAWINGS)
def test_other_documents_are_refused(draw):
    with pytest.raises(EctopyError, match="whole 12-lead ECG"):
        find_page(drawn(draw))


@pytest.mark.parametrize(
    "make",
    [
        lambda: load_sample_image("china.jpg"),
        lambda: load_sample_image("flower.jpg"),
        lambda: np.random.default_rng(0).integers(0, 256, (600, 800, 3), np.uint8),
        lambda: np.zeros((600, 800, 3), np.uint8),
        lambda: render(signals() * np.nan, Style(), SCAN_PX_PER_MM),
        lambda: np.zeros((200, 4000, 3), np.uint8),
    ],
    ids=["temple", "flower", "noise", "black", "empty grid", "strip"],
)
def test_other_pictures_are_refused(make):
    with pytest.raises(EctopyError, match="whole 12-lead ECG"):
        find_page(make())


@pytest.mark.parametrize(("bottom_mm", "count"), [(70, "one row"), (105, "two rows")])
def test_too_few_rows_are_refused(bottom_mm, count):
    with pytest.raises(EctopyError, match=count):
        find_page(scan()[: bottom_mm * SCAN_PX_PER_MM])


@pytest.mark.parametrize("seed", [5, 6, 8])
def test_the_edges_of_bars_are_not_taken_for_traces(seed):
    with pytest.raises(EctopyError, match="whole 12-lead ECG"):
        find_page(drawn(bars, seed))


def test_a_thumbnail_is_refused():
    with pytest.raises(EctopyError, match="280 x 210 pixels it is too small"):
        find_page(render(signals(), Style(), 1))
