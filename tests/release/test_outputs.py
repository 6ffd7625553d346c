"""The released output files and served requests: their names, columns and keys."""

import hashlib
import json
import shutil

import pandas as pd
import pytest
from PIL import Image
from safetensors.numpy import save

import ectopy


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Write a model in the documented format 1, without the package's own writer."""

    def write(model):
        folder = tmp_path_factory.mktemp(model.method)
        weights = save({name: array.copy() for name, array in model.estimator.state().items()})
        (folder / "weights.safetensors").write_bytes(weights)
        manifest = {
            "format_version": 1,
            "task": model.task,
            "method": model.method,
            "classes": model.classes,
            "simulated": model.simulated,
            "trained_on": model.trained_on,
            "settings": model.estimator.get_params(),
            "weights_sha256": hashlib.sha256(weights).hexdigest(),
        }
        (folder / "model.json").write_text(json.dumps(manifest))
        return folder

    return write


@pytest.fixture(scope="module")
def page_folder(store, page_model):
    return store(page_model)


@pytest.fixture(scope="module")
def record_folder(store, record_model):
    return store(record_model)


@pytest.fixture
def succeed(cli, tmp_path, monkeypatch):
    """Run a command in an empty folder, check that it succeeds, and return its output."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status, output, errors = cli(*arguments)
        assert status == 0, errors
        return output

    return run


@pytest.fixture
def picture(succeed, exam, tmp_path):
    succeed("render", exam, "--out", "scan.png", "--dpi", 100)
    return tmp_path / "scan.png"


def test_analyze_a_signal(succeed, holter, released_model, tmp_path, assert_kept, files_in):
    succeed("analyze", holter, "--out", "out", "--model", released_model, "--lead", "II")
    assert_kept("analyze-signal", files_in(tmp_path / "out"))


def test_analyze_a_batch_with_the_bundled_model(cli, holter, exam, tmp_path, assert_kept, files_in):
    out = tmp_path / "out"
    status, output, errors = cli("analyze", holter, tmp_path / "absent.edf", exam, "--out", out)
    assert status == 2
    assert "absent.edf" in errors
    assert {"holter", "exam"} <= {line.partition(":")[0] for line in output.splitlines()}
    # What a summary can measure depends on the model, and the bundled one will be replaced.
    files = {
        name: list(contents) if isinstance(contents, dict) else contents
        for name, contents in files_in(out).items()
    }
    assert_kept("analyze-batch", files)


def test_analyze_a_picture(succeed, picture, page_folder, tmp_path, assert_kept, files_in):
    succeed("analyze", picture, "--out", "out", "--model", page_folder)
    assert_kept("analyze-picture", files_in(tmp_path / "out"))


def test_analyze_a_picture_in_python(picture, page_model):
    analysis = ectopy.analyze(picture, page_model)
    assert isinstance(analysis, ectopy.PictureAnalysis)
    assert analysis.probabilities[analysis.label] == max(analysis.probabilities.values())
    assert (analysis.page.ndim, analysis.page.dtype, analysis.heat.ndim) == (3, "uint8", 2)


def test_analyze_a_whole_recording(succeed, exam, record_folder, tmp_path, assert_kept, files_in):
    succeed("analyze", exam, "--out", "out", "--model", record_folder)
    assert_kept("analyze-recording", files_in(tmp_path / "out"))


def test_analyze_a_whole_recording_in_python(exam, record_model):
    analysis = ectopy.analyze(exam, record_model)
    assert isinstance(analysis, ectopy.RecordAnalysis)
    assert set(analysis.labels) < set(analysis.probabilities) == set(record_model.classes)


def test_score(succeed, holter, tmp_path, assert_kept, keys_of):
    reference = holter.with_suffix(".atr")
    shutil.copy(reference, tmp_path / "holter.ectopy")
    arguments = ["holter.ectopy", "--reference", holter.parent, "--skip", 5, "--fs", 250]
    scores = json.loads(succeed("score", *arguments, "--json"))
    assert scores["gross"]["f1_V"] == scores["gross"]["f1_detection"] == 1
    printed = succeed("score", reference, "--reference", reference).splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in printed if "|" in line]
    surface = {
        "json": keys_of(scores),
        "confusion": scores["confusion"],
        "printed headers": [row for row in rows if row[0] in ("", "reference")],
    }
    assert_kept("score", surface)


def test_export(succeed, released_model, tmp_path, assert_kept, files_in):
    succeed("export", "exported", "--model", released_model)
    assert_kept("export", files_in(tmp_path / "exported"))
    exported, original = ectopy.load_model("exported"), ectopy.load_model(released_model)
    assert (exported.weights_id, exported.tested) == (original.weights_id, original.tested)


def test_render(succeed, exam, tmp_path, assert_kept):
    surface = {"default name": succeed("render", exam, "--dpi", 20).strip()}
    for layout in ("3x4", "3x4+1", "3x4+3", "6x2", "12x1"):
        succeed("render", exam, "--out", "page.png", "--layout", layout, "--dpi", 20, "--start", 0)
        with Image.open("page.png") as page:
            surface[layout] = {"width_px": page.width, "height_px": page.height}
    for name in ("exam.png", "exam.jpg", "exam.tif", "exam.pdf"):
        succeed("render", exam, "--out", name, "--dpi", 20)
        surface[f"first bytes of {name}"] = (tmp_path / name).read_bytes()[:2].hex()
    assert_kept("render", surface)


def describe_serving(folder, request_row):
    """Return the columns that a served model declares, and those of its answer to one row."""
    from ectopy.lab import pyfunc

    packaged = pyfunc.packaging(folder)
    schemas = {"inputs": packaged["signature"].inputs, "outputs": packaged["signature"].outputs}
    surface = {
        side: {column["name"]: column["type"] for column in schema.to_dict()}
        for side, schema in schemas.items()
    }
    surface["required"] = schemas["inputs"].required_input_names()
    surface["loader_module"] = packaged["loader_module"]
    answer = pyfunc._load_pyfunc(str(folder)).predict(pd.DataFrame([request_row]))
    assert len(answer)
    surface["answer"] = list(answer)
    return surface


def test_serve_a_signal(holter, released_model, assert_kept):
    recording = ectopy.read(holter)
    row = {"signal": recording.signal_mv().tolist(), "fs": recording.fs}
    assert_kept("serve-signal", describe_serving(released_model, row))


def test_serve_a_picture(picture, page_folder, assert_kept):
    assert_kept("serve-picture", describe_serving(page_folder, {"picture": picture.read_bytes()}))


def test_serve_a_whole_recording(exam, record_folder, assert_kept):
    recording = ectopy.read(exam)
    row = {
        "signals": recording.signals_mv.T.tolist(),
        "leads": list(recording.leads),
        "fs": recording.fs,
    }
    assert_kept("serve-recording", describe_serving(record_folder, row))
