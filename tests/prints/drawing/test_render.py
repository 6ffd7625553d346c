import numpy as np
import pytest
from PIL import Image

from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.io.wfdb import write_signals
from ectopy.prints.drawing.pen import stroke
from ectopy.prints.drawing.render import Label, marks, render, twelve_leads
from ectopy.prints.drawing.wear import wear
from ectopy.prints.page import PAGE_PX_PER_MM, crop_page, ink
from ectopy.prints.paper import LAYOUTS, Style
from ectopy.recording import TWELVE_LEADS, Recording

PX_PER_MM = 10
FLAT = np.zeros((5000, 12))


def black(sheet):
    return sheet.max(axis=2) < 100


def extent_mm(mask):
    """Return the left, top, right and bottom of the marked pixels."""
    rows, columns = mask.nonzero()
    return np.array([columns.min(), rows.min(), columns.max(), rows.max()]) / PX_PER_MM


@pytest.mark.parametrize(
    ("layout", "lead", "row", "start_s"),
    [("3x4", "aVL", 1, 3), ("3x4", "V6", 2, 8), ("6x2", "V2", 1, 6), ("12x1", "V1", 6, 1)],
)
def test_a_lead_is_in_its_place_at_25_mm_a_second_and_10_mm_a_millivolt(layout, lead, row, start_s):
    signals = FLAT.copy()
    signals[start_s * 500 : start_s * 500 + 200, TWELVE_LEADS.index(lead)] = 0.6
    style = Style(layout)
    changed = black(render(signals, style, PX_PER_MM)) & ~black(render(FLAT, style, PX_PER_MM))
    left, baseline = 15 + 25 * start_s, style.baselines_mm()[row]
    assert extent_mm(changed) == pytest.approx([left, baseline - 6, left + 10, baseline], abs=0.35)


def test_the_pulse_is_one_millivolt_for_a_fifth_of_a_second():
    sheet, baseline = render(FLAT, Style(), PX_PER_MM), Style().baselines_mm()[0]
    left, top, right, _ = extent_mm(black(sheet)[: int(baseline - 1) * PX_PER_MM, : 15 * PX_PER_MM])
    assert (right - left, baseline - top) == pytest.approx((5, 10), abs=0.35)


def test_the_grid_has_a_line_each_millimetre_and_a_heavier_one_each_fifth():
    redness = 244 - render(FLAT, Style(), PX_PER_MM)[15, 5:205, 1].astype(int)
    each_mm = redness.reshape(20, PX_PER_MM)
    assert (each_mm[:, [4, 5]] > 0).all()
    assert not np.delete(each_mm, [4, 5], axis=1).any()
    assert list(np.flatnonzero(each_mm.sum(axis=1) > 1.5 * each_mm[0].sum())) == [4, 9, 14, 19]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_only_text_is_lead_names_and_scales(layout):
    texts = {mark.text for mark in marks(FLAT, Style(layout)) if isinstance(mark, Label)}
    assert texts == {*TWELVE_LEADS, "25 mm/s    10 mm/mV"}


@pytest.mark.parametrize("slope", [0, 0.3, 1, 6])
def test_the_pen_lays_down_its_width_times_its_length(slope):
    x = np.array([20.0, 80.0])
    _, coverage = stroke(x, 10.3 + slope * (x - 20), 2.5, (400, 100))
    assert coverage.sum() == pytest.approx(5 * 60 * np.hypot(1, slope) + np.pi * 2.5**2, rel=0.07)


def test_a_spike_of_one_sample_keeps_its_height_at_any_resolution():
    y = np.full(5000, 50.0)
    y[2501] = 10
    pixels, coverage = stroke(np.linspace(0, 100, 5000), y, 0.5, (60, 101))
    assert (pixels[coverage > 0.2] // 101).min() == pytest.approx(10, abs=1)


def test_gaps_stay_blank_and_wild_values_stay_on_the_sheet():
    signals = FLAT.copy()
    signals[1000:2000], signals[3000, 0], signals[3100, 11] = np.nan, 1e9, -np.inf
    marked = black(render(signals, Style("12x1"), PX_PER_MM))
    assert not marked[:, 67 * PX_PER_MM : 113 * PX_PER_MM].any()
    assert marked[0, 164 * PX_PER_MM : 166 * PX_PER_MM].any()


def test_leads_are_taken_by_name_and_a_short_record_leaves_the_rest_blank():
    signals = np.arange(12.0) + np.zeros((600, 1))
    recording = Recording(signals[:, ::-1], 100, tuple(lead.upper() for lead in TWELVE_LEADS[::-1]))
    chosen = twelve_leads(recording, start_s=2)
    np.testing.assert_array_equal(chosen[:400], signals[:400])
    assert np.isnan(chosen[400:]).all()
    assert len(chosen) == 1000


@pytest.mark.parametrize("seed", range(6))
def test_ink_is_much_the_same_on_any_paper_in_any_light(seed):
    rng, signals = np.random.default_rng(seed), twelve_leads(simulate_exam(0))
    drawn = Style.draw_random("3x4+1", rng)
    style = Style(paper=drawn.paper, grid=drawn.grid, ink=drawn.ink)
    clean, other = (crop_page(render(signals, s, PAGE_PX_PER_MM), s) for s in (Style(), style))
    worn = wear(other, PAGE_PX_PER_MM, rng)
    assert np.corrcoef(ink(clean).ravel(), ink(worn).ravel())[0, 1] > 0.75


@pytest.mark.parametrize(("dpi", "size"), [(50, (551, 413)), (254, (2800, 2100))])
def test_the_command_prints_true_to_size_and_shows_no_name(cli, tmp_path, monkeypatch, dpi, size):
    monkeypatch.chdir(tmp_path)
    signals = simulate_exam(1).signals_mv
    for name in ("one", "other"):
        write_signals(tmp_path, Recording(signals, 100, TWELVE_LEADS, name), f"Dx: {name}")
        assert cli("render", name, "--dpi", dpi)[:2] == (0, f"{name}.png\n")
    assert (tmp_path / "one.png").read_bytes() == (tmp_path / "other.png").read_bytes()
    with Image.open(tmp_path / "one.png") as picture:
        assert picture.size == size
        assert picture.info["dpi"] == pytest.approx((dpi, dpi), abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rec"], "rec: it has the leads II, and lacks I, III"),
        (["sim1", "--layout", "4x3"], "no layout '4x3'"),
        (["sim1", "--start", "10"], "it lasts 10 s"),
        (["sim1", "--out", "sim1.dat"], "sim1.dat: "),
    ],
)
def test_the_command_refuses_and_writes_nothing(
    cli, record, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    record()
    write_signals(tmp_path, simulate_exam(1), "")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, err = cli("render", *arguments)
    assert status == 2
    assert message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
