import json
import os
import re

import numpy as np
import pytest
from PIL import Image

import ectopy
from ectopy.datasets.simulated.twelve_lead import simulate_exam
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


def test_a_model_of_the_wrong_kind_is_named(cli, folder, model_folder, record):
    sheet("NORM").save("a.png")
    for file, model, message in [
        ("a.png", model_folder, "reads signals, and this is a picture"),
        (record()[0], folder, "reads pictures, and this is a signal"),
    ]:
        status, _, err = cli("analyze", file, "--model", model, "--out", "out")
        assert status == 2
        assert message in err


def test_without_a_model_the_message_says_how_to_train_one(cli, tmp_path):
    sheet("NORM").save("a.png")
    assert "`ectopy init DIR` and train" in cli("analyze", "a.png", "--out", "out")[2]
    store.connect(create_workspace(tmp_path), create=True).create_registered_model("ectopy-aami")
    status, _, err = cli("analyze", "a.png", "--out", "out")
    assert status == 2
    assert re.fullmatch(r"ectopy: a\.png: .*To train one.*`ptbxl`.*`ectopy run`\.\n", err)
