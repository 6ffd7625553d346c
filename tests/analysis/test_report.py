"""The outputs for readings that are made by hand, so that they depend on no model's answers."""

import base64
import io
import json
import re
from datetime import time

import numpy as np
import pandas as pd
import pytest
import wfdb
from PIL import Image, ImageColor

import ectopy
from ectopy.analysis.report.clock import Clock
from ectopy.analysis.report.legend import BEAT_COLOURS
from ectopy.holter.reading import Reading
from ectopy.holter.spans import Span, is_within

FS_HZ = 100


@pytest.fixture
def recording_read_as(monkeypatch):
    """Return a recording with a beat in the middle of each second, and fix how it is read."""

    def make(duration_s, labels="", rhythms=(), unreadable=(), start_time=None):
        rhythms, unreadable = ([Span(*span) for span in spans] for spans in (rhythms, unreadable))
        times_s = np.arange(duration_s) + 0.5
        beats = pd.DataFrame({"sample": (times_s * FS_HZ).astype(int), "time_s": times_s})
        beats["label"] = list(labels.ljust(duration_s, "N"))
        for label in "NSVFQ":
            beats[f"p_{label}"] = (beats["label"] == label).astype(float)
        vf = [span for span in rhythms if span.kind == "vf"]
        beats = beats[~is_within(times_s, vf + unreadable)].reset_index(drop=True)
        reading = Reading(duration_s, beats, rhythms, unreadable, "sinus")
        monkeypatch.setattr("ectopy.analysis.analyze_beats.read_lead", lambda *_: reading)

        one_beat_mv = np.exp(-(((np.arange(FS_HZ) - FS_HZ / 2) / 2) ** 2))
        return ectopy.Recording(np.tile(one_beat_mv, duration_s), FS_HZ, start_time=start_time)

    return make


@pytest.fixture
def page(tmp_path):
    """Analyse a recording, and return the text of one of its HTML files."""

    def write(recording, name="report"):
        ectopy.analyze(recording).write(tmp_path, full_disclosure=name == "disclosure")
        return (tmp_path / f"recording.{name}.html").read_text(encoding="utf-8")

    return write


def table_rows(report, heading):
    table = report.partition(f"<h2>{heading}</h2>")[2].partition("</table>")[0]
    return [re.findall("<td.*?>(.*?)</td>", row) for row in table.split("<tr>")[2:]]


def test_the_summary_and_the_attributes_agree(recording_read_as):
    rhythms = [("af", 10, 60), ("vf", 100, 120)]
    analysis = ectopy.analyze(recording_read_as(220, "NNV", rhythms, start_time=time(7, 8, 9)))
    summary = analysis.summary()
    assert summary["rhythm"] == analysis.rhythm == "other"
    assert summary["start_time"] == "07:08:09"
    assert [tuple(episode.values()) for episode in summary["episodes"]] == rhythms
    assert summary["episodes"] == analysis.episodes.to_dict("records")
    assert summary["findings"] == analysis.findings.to_dict("records")
    assert summary["fibrillation"] == {
        "beats_percent": 25,
        "episodes": [{"start_s": 10, "end_s": 60}],
    }
    assert summary["pauses"]["count"] == 0


def test_findings_come_first_and_each_links_to_its_strip(recording_read_as, page):
    report = page(recording_read_as(300, "NNV", [("af", 10, 60), ("vf", 100, 120)]))
    headings = re.findall("<h[1-6].*?>(.*?)</h", report)
    assert headings[1] == "Findings"
    assert not re.search("normal", " ".join(headings), re.IGNORECASE)
    assert "<td>normal: the rate of 60 bpm" in report

    titles = [
        re.search(f'id="{target}"><figcaption><b>(.*?)</b>', report)[1]
        for target in re.findall('href="#(.*?)"', report)
    ]
    assert titles == [
        "Ventricular fibrillation or flutter",
        "Atrial fibrillation or flutter",
        "Ventricular ectopy",
    ]


def test_a_short_recording_is_shown_whole_with_its_noise_shaded(recording_read_as, page):
    report = page(recording_read_as(30, "N" * 25 + "V", unreadable=[("noise", 0, 2)]))
    assert "".join(re.findall('<text class="[NV]".*?>(.)<', report)) == "N" * 23 + "V" + "N" * 4
    assert '<g class="span-unreadable"><rect class="tint" x="0.0" width="50.0"' in report
    assert re.findall('href="#(.*?)"', report) == ["strip-3"]
    assert "Withheld: this band needs a recording of at least 120 s" in report


def test_the_hourly_table_follows_the_clock(recording_read_as, page):
    labels = "N" * 1000 + "VVV"
    report = page(recording_read_as(4800, labels, [("af", 300, 900)], start_time=time(22, 50)))
    assert table_rows(report, "By period") == [
        ["22:50", "0:00:00", "600", "60", "60", "60", "0", "0", "0", "0", "0", "0:05:00"],
        ["23:00", "0:00:00", "3,600", "60", "60", "60", "0", "0", "3", "1", "0", "0:05:00"],
        ["00:00", "0:00:00", "600", "60", "60", "60", "0", "0", "0", "0", "0", "0:00:00"],
    ]
    assert table_rows(report, "Episodes") == [
        ["22:55:00", "Atrial fibrillation or flutter", "10 min", "60 bpm"]
    ]


def test_a_clock_counts_days_only_where_a_time_comes_twice():
    assert Clock(time(23, 59), 600).text(61.9) == "00:00:01"
    assert Clock(time(23, 59), 90_000).text(61.9) == "day 2, 00:00:01"
    assert Clock(None, 100_000).text(90_061) == "25:01:01"


def test_a_list_of_many_episodes_is_cut_and_keeps_the_rare_kind(recording_read_as, page):
    report = page(recording_read_as(2100, "VNVNVNNNNN" * 200, [("vf", 2050, 2052)]))
    kinds = [row[1] for row in table_rows(report, "Episodes")]
    assert kinds == ["Bigeminy"] * 25 + ["Ventricular fibrillation or flutter"]
    assert "26 of 201" in report


def test_vf_alone_gets_every_file_and_is_printed(recording_read_as, cli, record, tmp_path):
    recording_read_as(40, rhythms=[("vf", 0, 40)])
    out = tmp_path / "out"
    status, printed, _ = cli("analyze", record()[0], "--out", out, "--full-disclosure")
    assert (status, len(list(out.iterdir()))) == (0, 5)
    first, second = printed.splitlines()
    assert first.startswith("rec: 0 beats in lead II")
    assert second.startswith("rec: Ventricular fibrillation or flutter: 1 episode of 40 s.")
    assert pd.read_csv(out / "rec.beats.csv").empty
    assert wfdb.rdann(str(out / "rec"), "ectopy").symbol == ["+", "[", "]"]
    assert json.loads((out / "rec.summary.json").read_text())["rhythm"] == "other"


def test_a_long_vf_without_beats_gets_a_report(recording_read_as, page):
    assert 'id="strip-0"' in page(recording_read_as(3700, rhythms=[("vf", 0, 3700)]))


def test_the_full_disclosure_has_a_minute_a_row_in_colour(recording_read_as, page):
    recording = recording_read_as(3690, "N" * 75 + "V", [("af", 120, 150)], start_time=time(9))
    recording.signals_mv[18_000:24_001] = np.nan
    disclosure = page(recording, "disclosure")
    assert re.findall("<span>(.*?)</span>", disclosure)[59:] == ["09:59:00", "10:00:00", "10:01:00"]

    hour, rest = (
        np.asarray(Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"))
        for png in re.findall('base64,(.*?)"', disclosure)
    )
    assert len(hour) == 30 * len(rest)
    rows = np.stack(np.split(hour, 60))
    second_px = hour.shape[1] / 60
    row, _, x = np.nonzero((rows == ImageColor.getrgb(BEAT_COLOURS["V"])).all(axis=-1))
    assert (set(row), x.mean() / second_px) == ({1}, pytest.approx(15.5, abs=0.1))
    is_tinted = (rows[:, 0] != 255).any(axis=-1)
    assert is_tinted[2].sum() == is_tinted.sum() == 30 * second_px
    assert (rows[3] == 255).all()


def test_the_time_of_day_reaches_the_outputs_and_the_date_does_not(cli, record, tmp_path):
    header = record()[0].with_suffix(".hea")
    first_line, rest = header.read_text().split("\n", 1)
    header.write_text(f"{first_line} 21:43:05 27/11/1987\n{rest}")
    assert cli("analyze", header, "--out", tmp_path / "out", "--full-disclosure")[0] == 0
    for path in (tmp_path / "out").iterdir():
        assert (b"21:43:05" in path.read_bytes()) == (path.suffix in (".html", ".json"))
        assert not re.search(rb"1987-11|11/1987|Nov\w* 1987", path.read_bytes())
