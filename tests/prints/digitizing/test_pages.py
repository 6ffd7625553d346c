from dataclasses import replace

import numpy as np
import pytest
import wfdb
from PIL import Image, ImageDraw

import ectopy
from ectopy.evaluation.digitizing import snr_db
from ectopy.lab.measures.digitizing import PRINTERS, printed_leads
from ectopy.prints.drawing import render as rendering
from ectopy.prints.drawing.photo import curl
from ectopy.prints.drawing.render import render
from ectopy.prints.paper import LAYOUTS, Style
from ectopy.prints.reading import finding
from ectopy.recording import TWELVE_LEADS, Recording

PX_PER_MM = 6


def print_page(signals_mv, layout="3x4+1", path="a.png"):
    Image.fromarray(render(signals_mv, Style(layout), PX_PER_MM)).save(path)
    return path


def shown(signals_mv, layout="3x4+1"):
    """Return the signals with NaN where the layout shows nothing."""
    shown_mv = np.full_like(signals_mv, np.nan)
    for leads in LAYOUTS[layout].rows:
        for lead, part in zip(leads, np.array_split(np.arange(5000), len(leads)), strict=True):
            shown_mv[part, TWELVE_LEADS.index(lead)] = signals_mv[part, TWELVE_LEADS.index(lead)]
    return shown_mv


def ratios_db(shown_mv, signal):
    return [
        snr_db(shown_mv[:, i], signal.signal_mv(lead), 500) for i, lead in enumerate(TWELVE_LEADS)
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_worked_out_and_only_what_it_shows_is_given(exam_mv, layout):
    signal = ectopy.digitize(print_page(exam_mv, layout))
    assert (signal.layout, signal.leads, signal.fs) == (layout, TWELVE_LEADS, 500)
    shown_mv = shown(exam_mv, layout)
    assert np.mean(ratios_db(shown_mv, signal)) > 13
    n_samples = min(len(signal.signals_mv), 5000)
    assert (np.isnan(signal.signals_mv[:n_samples]) == np.isnan(shown_mv[:n_samples])).mean() > 0.98


@pytest.mark.parametrize(
    ("printer", "floor_db"), [("other_pdf_", 35), ("other_page_", 14), ("scan_", 12), ("photo_", 8)]
)
def test_other_renderers_scans_and_photos_are_read(exam_mv, tmp_path, printer, floor_db):
    recording = Recording(exam_mv, 500, TWELVE_LEADS)
    (tmp_path / "a.png").write_bytes(PRINTERS[printer](recording, np.random.default_rng(1)))
    assert np.mean(ratios_db(printed_leads(recording), ectopy.digitize("a.png"))) > floor_db


@pytest.mark.parametrize("mistake", ["upside down", "half cut off"])
def test_the_limb_leads_reveal_a_mistake_of_the_page_finder(exam_mv, monkeypatch, mistake):
    turn_upright = finding._turn_upright

    def mistaken(traces):
        right = turn_upright(traces)
        if mistake == "upside down":
            return right.upside_down()
        return replace(right, rows=replace(right.rows, left=right.rows.right // 2))

    monkeypatch.setattr(finding, "_turn_upright", mistaken)
    signal = ectopy.digitize(print_page(exam_mv))
    assert np.mean(ratios_db(shown(exam_mv), signal)) > 13
    assert not signal.warnings


def test_curled_paper_is_flattened_by_its_grid(exam_mv):
    sheet = render(exam_mv, Style(), PX_PER_MM)
    Image.fromarray(curl(sheet, PX_PER_MM, np.random.default_rng(0))).save("a.png")
    assert np.mean(ratios_db(shown(exam_mv), ectopy.digitize("a.png"))) > 12


def test_a_deep_wave_is_followed_through_the_row_below(exam_mv):
    tall_mv = exam_mv.copy()
    tall_mv[:, 6] *= -3.9 / (exam_mv[:, 6] - np.median(exam_mv[:, 6])).min()
    signal = ectopy.digitize(print_page(tall_mv))
    assert np.nanmin(signal.signal_mv("V1")) == pytest.approx(-3.9, abs=0.45)
    assert min(ratios_db(shown(tall_mv), signal)[6:8]) > 8


def test_a_covered_part_is_missing_and_lowers_its_leads_quality(exam_mv):
    picture = Image.open(print_page(exam_mv))
    ImageDraw.Draw(picture).rectangle(np.multiply([155, 72, 190, 105], PX_PER_MM).tolist(), "white")
    picture.save("a.png")
    signal = ectopy.digitize("a.png")
    # 15 mm from the left is time 0, and a millimetre has 20 samples.
    assert np.isnan(signal.signal_mv("V2")[20 * 141 : 20 * 174]).all()
    assert signal.quality["V2"] < 0.5 < 0.9 < signal.quality["V3"]
    assert "misread in V2." in signal.warnings[0]


def test_half_gain_and_double_speed_are_seen_in_the_pulse(exam_mv, monkeypatch):
    monkeypatch.setattr(rendering, "_PULSE_MV", rendering._PULSE_MV / 2)
    monkeypatch.setattr(rendering, "_PULSE_X_MM", np.array([-13, -12, -11.999, -2.001, -2, -0.5]))
    stretched_mv = exam_mv[:2500].repeat(2, axis=0)
    signal = ectopy.digitize(print_page(stretched_mv / 2))
    assert (signal.mm_per_s, signal.mm_per_mv["V3"]) == (50, 5)
    assert snr_db(exam_mv[:2500, 1], signal.signal_mv("II"), 500) > 12
    assert len(signal.warnings) == 2


def test_stated_gains_and_speed_outrank_the_pulse(exam_mv):
    usual = ectopy.digitize(print_page(exam_mv))
    stated = ectopy.digitize("a.png", speed=50, gain="20/5")
    assert len(stated.signals_mv) == pytest.approx(len(usual.signals_mv) / 2, abs=1)
    for lead, factor in (("II", 0.5), ("V4", 2)):
        peak_mv = np.nanmax(usual.signal_mv(lead))
        assert np.nanmax(stated.signal_mv(lead)) == pytest.approx(factor * peak_mv, rel=0.03)
    assert "calibration pulse" in stated.warnings[0]


def test_cabreras_order_is_noticed(exam_mv):
    cabrera_mv = exam_mv[:, [4, 0, 3, 1, 5, 2, *range(6, 12)]] * [1, 1, -1, *[1] * 9]
    signal = ectopy.digitize(print_page(cabrera_mv, "6x2"))
    assert np.mean(ratios_db(shown(exam_mv, "6x2"), signal)[:6]) > 12
    assert "Cabrera" in signal.warnings[0]


def test_an_unknown_order_gets_a_warning_and_can_be_stated(exam_mv):
    order = [6, 7, 8, 9, 10, 11, 0, 1, 2, 3, 4, 5]
    print_page(exam_mv[:, order], "12x1")
    assert "limb leads do not fit" in ectopy.digitize("a.png").warnings[0]
    signal = ectopy.digitize("a.png", order=",".join(TWELVE_LEADS[i].lower() for i in order))
    assert np.mean(ratios_db(exam_mv, signal)) > 12


def test_a_rhythm_strip_is_named_after_the_lead_that_it_repeats(exam_mv, monkeypatch):
    layout = LAYOUTS["3x4+1"]
    monkeypatch.setitem(LAYOUTS, "3x4+1", layout._replace(rows=(*layout.rows[:3], ("V1",))))
    signal = ectopy.digitize(print_page(exam_mv))
    shown_shares = np.isfinite(signal.signals_mv).mean(axis=0)
    assert [
        lead for lead, share in zip(signal.leads, shown_shares, strict=True) if share > 0.9
    ] == ["V1"]


def test_columns_that_show_the_same_moment_all_start_at_0(exam_mv):
    repeated_mv = np.tile(exam_mv[:1250], (4, 1))
    repeated_mv[:, 1] = exam_mv[:, 1]
    signal = ectopy.digitize(print_page(repeated_mv))
    assert snr_db(exam_mv[:1250, 10], signal.signal_mv("V5"), 500) > 12


def test_the_command_writes_a_record_that_wfdb_reads(cli, exam_mv, tmp_path):
    print_page(exam_mv, path="my scan.v2.png")
    Image.new("RGB", (900, 700), "white").save("blank.png")
    status, out, err = cli("digitize", "blank.png", "my scan.v2.png", "--out", "out")
    assert (status, out.split(":")[0], err.split(":")[1]) == (2, "my_scan_v2", " blank.png")

    record = wfdb.rdrecord("out/my_scan_v2")
    assert (record.fs, record.sig_name, set(record.units)) == (500, list(TWELVE_LEADS), {"mV"})
    expected_mv = ectopy.digitize("my scan.v2.png").signals_mv
    np.testing.assert_allclose(record.p_signal, expected_mv, atol=1e-3)


def test_only_a_digitized_record_is_replaced(exam_mv, tmp_path):
    signal = ectopy.digitize(print_page(exam_mv))
    assert signal.write("out") == signal.write("out")
    (tmp_path / "a.hea").write_text("a 1 360\n")
    with pytest.raises(ectopy.EctopyError, match="would replace"):
        signal.write(".")
    assert (tmp_path / "a.hea").read_text() == "a 1 360\n"


@pytest.mark.parametrize(
    "option",
    [
        {"speed": 0},
        {"speed": np.nan},
        {"gain": "ten"},
        {"gain": "10/5/2"},
        {"layout": "4x4"},
        {"order": "I,II"},
    ],
)
def test_an_option_is_checked_before_the_file_is_opened(option):
    with pytest.raises(ectopy.EctopyError, match=r"is no (paper speed|gain|layout|order)"):
        ectopy.digitize("absent.png", **option)
