import json
import os
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import ectopy
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.io.wfdb import write_signals
from ectopy.lab.tracking import store
from ectopy.lab.workspace.scaffold import create_workspace
from ectopy.methods.model import write_model
from ectopy.prints.drawing.render import render, twelve_leads
from ectopy.prints.paper import Style


@pytest.fixture(scope="module")
def folder(page_model, tmp_path_factory):
    write_model(tmp_path_factory.getbasetemp() / "page model", page_model)
    return tmp_path_factory.getbasetemp() / "page model"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sheet(label):
    return Image.fromarray(render(twelve_leads(simulate_exam(200, label)), Style(), 5))


@pytest.mark.parametrize(
    ("name", "label", "mode", "degrees"),
    [
        ("a.png", "NORM", "RGB", 0),
        ("a.JPG", "HYP", "RGB", 90),
        ("a.tiff", "NORM", "L", 270),
        ("a.pdf", "HYP", "RGB", 180),
    ],
)
def test_a_picture_gets_a_summary_and_a_report(cli, folder, tmp_path, name, label, mode, degrees):
    sheet(label).convert(mode).rotate(degrees, expand=True).save(name)
    status, out, err = cli("analyze", name, "--model", folder, "--out", "out")
    assert status == 0
    assert out.startswith(f"a: {label} ")
    assert "SIMULATED" in err
    assert {path.name for path in tmp_path.glob("out/*")} == {"a.summary.json", "a.report.html"}

    summary = json.loads((tmp_path / "out/a.summary.json").read_text())
    assert (summary["label"], summary["page"]["rows"]) == (label, 4)
    assert (degrees + 90 * summary["page"]["quarter_turns"]) % 360 == 0
    assert sum(summary["probabilities"].values()) == pytest.approx(1, abs=1e-3)
    report = (tmp_path / "out/a.report.html").read_text(encoding="utf-8")
    assert "It learned from 48 drawings" in report
    assert "No test figures came with this copy" in report
    assert re.findall(r'(?:src|href)="(.{15})', report) == ["data:image/jpeg"] * 2


def test_the_ecg_is_found_behind_a_cover_sheet(page_model):
    Image.new("RGB", (900, 1200), "white").save(
        "a.pdf", save_all=True, append_images=[sheet("HYP")]
    )
    analysis = ectopy.analyze("a.pdf", page_model)
    assert (analysis.label, analysis.summary()["page"]["number"]) == ("HYP", 2)


def test_a_name_stays_text_in_the_report(page_model):
    sheet("NORM").save("<img src=x>.png")
    _, report = ectopy.analyze("<img src=x>.png", page_model).write("out")
    assert "<img src=x>" not in report.read_text(encoding="utf-8")
    assert "&lt;img src=x&gt;" in report.read_text(encoding="utf-8")


def test_a_name_in_a_code_page_and_a_pdf_with_leading_bytes_are_read(page_model, tmp_path):
    sheet("HYP").save("a.pdf")
    odd = tmp_path / os.fsdecode(b"M\xfcller.pdf")
    odd.write_bytes(b"\r\n" + (tmp_path / "a.pdf").read_bytes())
    summary, _ = ectopy.analyze(odd, page_model).write("out")
    assert json.loads(summary.read_text())["name"] == "M\N{REPLACEMENT CHARACTER}ller"


def test_what_is_no_ecg_is_refused_and_stops_no_other(cli, folder, tmp_path):
    Image.fromarray(np.asarray(sheet("NORM"))[:180]).resize((1400, 900)).save("paper.png")
    (tmp_path / "empty.jpg").touch()
    sheet("NORM").save("good.png")
    names = ["paper.png", "empty.jpg", "absent.pdf"]
    status, _, err = cli("analyze", *names, "good.png", "--model", folder, "--out", "out")
    assert status == 2
    assert re.findall("^ectopy: (.+?): ", err, re.MULTILINE) == names
    assert {path.name.split(".")[0] for path in tmp_path.glob("out/*")} == {"good", "index"}


def test_an_image_model_is_named_when_it_is_given_a_signal(cli, folder, record):
    status, _, err = cli("analyze", record()[0], "--model", folder, "--out", "out")
    assert status == 2
    assert "reads pictures, and this is a signal" in err


def test_a_beat_model_reads_the_beats_of_a_page(model):
    sheet("NORM").save("a.png")
    summary = ectopy.analyze("a.png", model).summary()
    assert (summary["beat_model"]["task"], summary["model"]["task"]) == (model.task, "ptbxl")


def test_an_image_model_still_answers_a_page_whose_signal_cannot_be_recovered(page_model):
    sheet("HYP").save("a.png")
    analysis = ectopy.analyze("a.png", page_model, layout="12x1")
    analysis.write("out")
    assert (analysis.label, analysis.signal) == ("HYP", None)
    assert "could not be recovered" in analysis.warnings[0]


def test_the_bundled_model_answers_in_a_workspace_without_a_page_model(tmp_path):
    sheet("NORM").save("a.png")
    store.connect(create_workspace(tmp_path), create=True).create_registered_model("ectopy-aami")
    assert ectopy.analyze("a.png").model.weights_id == ectopy.load_model("bundled-page").weights_id


def test_a_page_gets_its_rate_rhythm_and_classes_without_the_heavy_libraries(shell, tmp_path):
    exam = simulate_exam(200, "NORM")
    sheet("NORM").save("a.png")
    code = """if True:
        import sys, ectopy
        ectopy.analyze("a.png").write("out")
        print(sorted({'torch', 'mlflow', 'optuna', 'dvc', 'sklearn'} & set(sys.modules)))
    """
    assert shell(tmp_path, sys.executable, "-c", code).stdout == "[]\n"

    page = json.loads((tmp_path / "out/a.summary.json").read_text())
    signal = ectopy.analyze(exam).summary()
    assert page["heart_rate_bpm"]["mean"] == pytest.approx(signal["heart_rate_bpm"]["mean"], abs=1)
    assert page["axis_deg"] == pytest.approx(signal["axis_deg"], abs=10)
    assert page["st_mv"] == pytest.approx(signal["st_mv"], abs=0.05)
    assert page["probabilities"] == pytest.approx(signal["probabilities"], abs=0.25)
    assert (page["rhythm"], page["paper"]["layout"]) == (signal["rhythm"], "3x4+1")


@pytest.mark.parametrize("printed", [True, False])
def test_st_elevation_is_the_first_finding(printed, tmp_path):
    exam = simulate_exam(200, "NORM")
    signals_mv = twelve_leads(exam)
    for peak in ectopy.detect_beats(exam.signal_mv("II"), exam.fs):
        times_s = (np.arange(len(signals_mv)) - peak) / exam.fs
        injury_mv = np.interp(times_s, [0, 0.03, 0.22, 0.3], [0, 0.5, 0.5, 0])
        signals_mv[:, 8:10] += injury_mv[:, None]
    Image.fromarray(render(signals_mv, Style(), 5)).save("a.png")

    analysis = ectopy.analyze("a.png" if printed else replace(exam, signals_mv=signals_mv))
    finding = analysis.summary()["findings"][0]
    assert (finding["kind"], finding["serious"]) == ("st-elevation", True)
    assert re.findall(r"V\d", finding["text"]) == ["V3", "V4"]
    (report,) = [path for path in analysis.write("out") if path.suffix == ".html"]
    assert finding["text"] in report.read_text(encoding="utf-8")


def test_a_page_without_a_rhythm_strip_has_a_rate_and_no_rhythm():
    exam = simulate_exam(200, "NORM")
    Image.fromarray(render(twelve_leads(exam), Style("3x4"), 5)).save("a.png")
    analysis = ectopy.analyze("a.png")
    analysis.write("out")
    summary = analysis.summary()
    rate_bpm = ectopy.analyze(exam).summary()["heart_rate_bpm"]["mean"]
    assert summary["heart_rate_bpm"]["mean"] == pytest.approx(rate_bpm, abs=2)
    assert summary["rhythm"] is None
    assert "no rhythm strip" in summary["warnings"][0]


def test_a_lead_in_the_second_column_is_not_unreadable_before_it():
    Image.fromarray(render(twelve_leads(simulate_exam(200, "NORM")), Style("6x2"), 5)).save("a.png")
    summary = ectopy.analyze("a.png", lead="V5").summary()
    assert (summary["lead"], summary["rhythm"], summary["findings"]) == ("V5", "sinus", [])


def test_a_beat_model_with_other_classes_is_refused_for_a_page():
    sheet("NORM").save("a.png")
    with pytest.raises(ectopy.EctopyError, match="needs the AAMI classes"):
        ectopy.analyze("a.png", replace(ectopy.load_model(), classes=tuple("ABCDE")))


@pytest.mark.parametrize(("printed", "reference"), [(True, "bundled"), (False, "bundled-page")])
def test_a_simulated_model_beside_the_main_one_is_warned_of(cli, tmp_path, printed, reference):
    write_model(tmp_path / "model", replace(ectopy.load_model(reference), simulated=True))
    sheet("NORM").save("a.png")
    write_signals(tmp_path, replace(simulate_exam(200, "NORM"), name="a"), "Simulated.")
    name = "a.png" if printed else "a.hea"
    status, _, err = cli("analyze", name, "--model", "model", "--out", "out")
    assert (status, "SIMULATED" in err) == (0, True)
    assert "SIMULATED" in (tmp_path / "out/a.report.html").read_text(encoding="utf-8")


def test_the_class_model_says_that_it_needs_twelve_leads(record):
    with pytest.raises(ectopy.EctopyError, match="needs all twelve leads"):
        ectopy.analyze(record()[0], "bundled-page")
