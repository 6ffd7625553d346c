import json

import pandas as pd
import pytest

import ectopy
from ectopy.analysis.intervals import interval_verdict
from ectopy.datasets.simulated.twelve_lead import simulate_exam


@pytest.mark.parametrize(
    ("rr_s", "qrs_s", "verdict"),
    [
        (0.791, 0.094, "normal"),
        (0.877, 0.093, "normal"),
        (0.911, 0.088, "normal"),
        (0.800, 0.080, "normal"),
        (0.780, 0.083, "normal"),
        (1.059, 0.238, "abnormal"),
        (0.516, 0.197, "abnormal"),
        (0.450, 0.162, "abnormal"),
    ],
)
def test_the_rule_gives_each_published_verdict(rr_s, qrs_s, verdict):
    assert interval_verdict(60 / rr_s, 1000 * qrs_s)[0] == verdict


@pytest.mark.parametrize(
    ("rate_bpm", "qrs_ms", "verdict", "reason"),
    [
        (59.9, 90, "abnormal", "the rate of 59.9 bpm is below 60"),
        (100.1, None, "abnormal", "the rate of 100.1 bpm is above 100"),
        (60, 120, "abnormal", "the QRS duration of 120 ms is 120 or more"),
        (100, 119.9, "normal", "within 60 to 100, and the QRS duration of 119.9 ms is under 120"),
        (70, None, None, "the QRS duration could not be measured"),
    ],
)
def test_either_fault_alone_decides_and_is_named(rate_bpm, qrs_ms, verdict, reason):
    found, why = interval_verdict(rate_bpm, qrs_ms)
    assert found == verdict
    assert why.endswith(reason)


def test_a_wide_complex_reaches_the_beats_the_summary_and_the_report(tmp_path):
    ectopy.analyze(simulate_exam(1, "CD")).write(tmp_path)
    widths_ms = pd.read_csv(tmp_path / "sim1.beats.csv")["qrs_ms"]
    intervals = json.loads((tmp_path / "sim1.summary.json").read_text())["intervals"]
    assert intervals["qrs_ms"] == pytest.approx(widths_ms.median(), abs=0.5)
    assert intervals["verdict"] == "abnormal"
    assert "ms is 120 or more" in intervals["reason"]
    report = (tmp_path / "sim1.report.html").read_text()
    assert "<td>abnormal: " in report
    assert "The usual QRS complex is wide" in report
    assert intervals["reason"][1:] in report
    assert ectopy.analyze(simulate_exam(1)).summary()["intervals"]["qrs_ms"] < 120
