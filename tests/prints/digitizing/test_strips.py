import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import ectopy
from ectopy.evaluation.digitizing import snr_db
from ectopy.io.pictures import read_picture


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pen": "clipped"},
        {"pen": "pieces"},
        {"zoom": 0.8},
        {"sideways": True},
        {"seconds": 54, "row_s": 8, "rows": 4},
    ],
    ids=str,
)
def test_a_vector_strip_is_read_exactly(strip_pdf, options):
    printed_mv = strip_pdf("a.pdf", **options)
    signal = ectopy.digitize("a.pdf")
    assert (signal.layout, signal.leads, signal.fs, signal.warnings) == ("strip", ("I",), 500, ())
    assert len(signal.signals_mv) == pytest.approx(len(printed_mv), abs=2)
    errors_mv = signal.signal_mv()[:-3] - printed_mv[: len(signal.signals_mv) - 3]
    assert np.nanquantile(np.abs(errors_mv - np.nanmedian(errors_mv)), 0.999) < 0.01
    assert np.isnan(errors_mv).sum() <= 6


def test_six_limb_leads_over_several_pages_are_no_twelve_lead_page(strip_pdf):
    printed_mv = strip_pdf("a.pdf", 16, 8, 6, leads=[0.3, 0.9, 0.6, -0.6, -0.15, 0.75])
    signal = ectopy.digitize("a.pdf")
    assert signal.leads == ("I", "II", "III", "aVR", "aVL", "aVF")
    assert snr_db(0.75 * printed_mv, signal.signal_mv("aVF"), 500) > 30


@pytest.mark.parametrize(("degrees", "seconds"), [(0, 30), (180, 26), (90, 30), (2, 10)])
def test_a_picture_of_a_strip_gives_its_signal(strip_pdf, tmp_path, degrees, seconds):
    printed_mv = strip_pdf("a.pdf", seconds)
    picture = Image.fromarray(read_picture(tmp_path / "a.pdf"))
    picture.rotate(degrees, Image.Resampling.BICUBIC, expand=True, fillcolor="white").save("a.jpg")
    signal = ectopy.digitize("a.jpg")
    assert (signal.layout, signal.leads) == ("strip", ("ECG",))
    assert len(signal.signals_mv) / 500 == pytest.approx(seconds, abs=0.1)
    assert snr_db(printed_mv, signal.signal_mv(), 500) > 11


def test_a_strip_is_analysed_as_a_recording_and_no_name_is_kept(cli, strip_pdf, heart, tmp_path):
    strip_pdf("watch.pdf")
    assert cli("analyze", "watch.pdf", "--out", "out")[0] == 0
    assert cli("digitize", "watch.pdf", "--out", "out")[0] == 0

    summary = json.loads((tmp_path / "out/watch.summary.json").read_text())
    peaks_s = heart.samples[heart.samples < 30 * heart.fs] / heart.fs
    assert summary["heart_rate_bpm"]["mean"] == pytest.approx(60 / np.diff(peaks_s).mean(), abs=1)
    assert summary["paper"]["exact"]
    assert "What was read from the page" in (tmp_path / "out/watch.report.html").read_text("utf-8")
    assert not [
        file for file in (tmp_path / "out").iterdir() if b"Placeholder" in file.read_bytes()
    ]


@pytest.mark.parametrize("suffix", ["pdf", "png"])
@pytest.mark.parametrize("curve", ["sine", "walk"])
def test_another_chart_on_squared_paper_is_refused(suffix, curve):
    x = np.arange(2500) / 10
    y = (
        10 * np.sin(x / 3)
        if curve == "sine"
        else np.random.default_rng(0).normal(0, 0.3, 2500).cumsum()
    )
    figure = Figure(figsize=(250 / 25.4, 80 / 25.4))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 250), ylim=(-40, 40))
    axes.set(xticks=range(0, 250, 5), yticks=range(-40, 40, 5))
    axes.grid(color="pink")
    axes.plot(x, y, color="black", linewidth=0.8)
    figure.savefig(f"a.{suffix}", dpi=200)
    with pytest.raises(ectopy.EctopyError, match=r"no heartbeats|rows? of (ECG )?traces"):
        ectopy.digitize(f"a.{suffix}")


def test_rows_of_a_close_up_are_not_joined_into_a_recording(strip_pdf, tmp_path):
    strip_pdf("a.pdf", seconds=20)
    picture = Image.fromarray(read_picture(tmp_path / "a.pdf", 0))
    picture.crop((0, 0, picture.width * 0.45, picture.height * 0.5)).save("a.png")
    with pytest.raises(ectopy.EctopyError, match="rows of"):
        ectopy.digitize("a.png")
