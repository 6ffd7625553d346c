import json
from dataclasses import replace

import numpy as np
import pytest

import ectopy
from ectopy.analysis.export import export_model
from ectopy.io.wfdb import write_signals
from ectopy.recording import LEAD_SETS, Recording


@pytest.fixture
def twelve_lead(exams):
    return exams([101])[0][0]


@pytest.mark.parametrize("leads", [LEAD_SETS[12], LEAD_SETS[3]])
def test_analyze_labels_a_recording_from_the_leads_that_it_has(
    cli, record_model, twelve_lead, leads, tmp_path
):
    metrics = {"challenge": [0.5, 0.4, 0.6], "leads3_challenge": [0.25, 0.2, 0.3]}
    export_model(replace(record_model, tested=metrics), tmp_path / "model")
    signals_mv = twelve_lead.signals_mv[:, twelve_lead.columns(leads)]
    write_signals(tmp_path, Recording(signals_mv, twelve_lead.fs, leads, "exam"), "Simulated.")
    status, out, _ = cli(
        "analyze", tmp_path / "exam", "--model", tmp_path / "model", "--out", tmp_path
    )
    assert (status, f"from {len(leads)} leads" in out) == (0, True)
    summary = json.loads((tmp_path / "exam.summary.json").read_text())
    assert (sorted(summary["labels"]), summary["leads"]) == (["LBBB", "NSR"], list(leads))
    assert summary["probabilities"]["AF"] is None
    report = (tmp_path / "exam.report.html").read_text()
    assert "atrial fibrillation" in report.partition("It cannot tell")[2]
    assert report.count('class="strip"') == len(leads)
    for page in (report, (tmp_path / "model/MODEL_CARD.md").read_text()):
        assert "0.25 (0.20" in page


def test_a_lead_that_came_off_leaves_a_smaller_set(record_model, twelve_lead):
    twelve_lead.signals_mv[:, -1], twelve_lead.signals_mv[:, 3] = 0.3, np.nan
    assert ectopy.analyze(twelve_lead, record_model).recording.leads == LEAD_SETS[4]
    twelve_lead.signals_mv[:, 0] = 0
    with pytest.raises(ectopy.EctopyError, match="flat or missing in I, aVR, V6"):
        ectopy.analyze(twelve_lead, record_model)


def test_only_the_first_minute_is_read(record_model, twelve_lead, tmp_path):
    long = replace(twelve_lead, signals_mv=np.tile(twelve_lead.signals_mv, (9, 1)))
    long.signals_mv[:900] = np.nan
    summary = json.loads(ectopy.analyze(long, record_model).write(tmp_path)[0].read_text())
    assert (summary["analysed_s"], summary["duration_s"]) == (60, 90)


def test_what_it_cannot_read_is_refused_with_the_cause(record_model, twelve_lead):
    noise = np.random.default_rng(0).normal(size=(5000, 2))
    for recording, options, message in (
        (Recording(twelve_lead.signal_mv(), twelve_lead.fs, ("II",)), {}, "needs at least I, II"),
        (replace(twelve_lead, signals_mv=twelve_lead.signals_mv[:300]), {}, "lasts 3.0 s"),
        (Recording(noise, 500, ("I", "II")), {}, "no beats were found"),
        (twelve_lead, {"lead": "II"}, "neither a lead nor a detector"),
    ):
        with pytest.raises(ectopy.EctopyError, match=message):
            ectopy.analyze(recording, record_model, **options)
    with pytest.raises(ectopy.EctopyError, match="labels whole recordings"):
        record_model.predict(twelve_lead.signal_mv(), twelve_lead.fs)
