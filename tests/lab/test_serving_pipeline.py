"""`mlflow models serve`, asked over loopback in the very words of the docs."""

import base64
import json
import os
import re
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import requests

import ectopy
from ectopy.datasets.simulated.heart import simulate
from ectopy.datasets.simulated.rhythms import Episode, simulate_rhythms
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.evaluation.intervals import Estimate
from ectopy.io.pictures import encode_picture
from ectopy.lab.tasks.beats.serving import MAX_SAMPLES
from ectopy.lab.tasks.bench import open_bench
from ectopy.lab.tasks.candidate import read_candidate, write_candidate
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tasks.pages.serving import MAX_BYTES
from ectopy.lab.tasks.scores import Scores
from ectopy.lab.tracking.promotion import promote
from ectopy.lab.tracking.runs import Tracker
from ectopy.lab.workspace.paths import Workspace
from ectopy.prints.drawing.render import render, twelve_leads
from ectopy.prints.paper import Style
from ectopy.rhythm import AF, SINUS

HEART = simulate(3, 20.0, 250.0)
SIGNAL = HEART.signal_mv.astype(float).round(3).tolist()


@pytest.fixture(scope="module")
def serve(tmp_path_factory, daemon, free_port):
    """Register a model as the pipeline would, and serve it by its alias from the workspace."""
    workspace = Workspace(tmp_path_factory.mktemp("serving"))

    @contextmanager
    def serving(model):
        task, folder, port = (
            TASKS[model.task].model_construct(),
            workspace.root / model.task,
            free_port(),
        )
        tags = {"task": task.name, "method": model.method, "protocol": "inter-patient"}
        tags |= {"simulated": str(task.simulated).lower(), "data_hash": "d", "folds_hash": "f"}
        scores = Scores(dict.fromkeys(task.headline_metrics(), Estimate(0.5, 0, 1)), [], [], [])
        write_candidate(folder, model, open_bench(workspace, task).probe(), tags, scores)
        tracker = Tracker(workspace, task)
        promote(tracker.registry, tracker.log_candidate(read_candidate(folder)).number, force=False)
        command = ["mlflow", "models", "serve", "-m", f"models:/{task.registry_name()}@champion"]
        options = ["--env-manager", "local", "--port", port]
        environment = os.environ | {"MLFLOW_TRACKING_URI": "sqlite:///mlflow.db"}
        with daemon(*command, *options, port=port, cwd=workspace.root, env=environment):
            yield port

    return serving


@pytest.fixture(scope="module")
def beats_port(serve):
    with serve(ectopy.load_model()) as port:
        yield port


@pytest.fixture(scope="module")
def pages_port(serve, page_model):
    with serve(page_model) as port:
        yield port


@pytest.fixture
def documented(blocks, shell, tmp_path):
    """Run the block of docs/serving.md that holds some text, against a port."""

    def run(text, port):
        ((language, code),) = blocks("serving", text)
        program = sys.executable if language == "python" else "bash"
        return shell(tmp_path, program, "-c", re.sub(r":500\d/", f":{port}/", code)).stdout

    return run


def ask(port, *rows, body=None):
    return requests.post(
        f"http://127.0.0.1:{port}/invocations",
        data=json.dumps({"dataframe_records": rows}) if body is None else body,
        headers={"Content-Type": "application/json"},
    )


def refusal(reply):
    assert reply.status_code == 400, reply.text[:2000]
    assert "Traceback" not in reply.text
    return reply.json()["message"]


def picture(content):
    return {"picture": base64.b64encode(content).decode()}


def test_the_documented_request_gets_the_beats_that_ectopy_itself_finds(
    beats_port, documented, record, tmp_path
):
    import edfio

    signal = edfio.EdfSignal(
        HEART.signal_mv.astype(float), HEART.fs, label="ECG", physical_dimension="mV"
    )
    edfio.Edf([signal]).write(tmp_path / "holter.edf")
    documented("holter.edf", beats_port)
    beats = json.loads(documented("@request.json", beats_port))["predictions"]
    expected = ectopy.analyze(tmp_path / "holter.edf").beats
    assert len(beats) == len(HEART.samples)
    for column in ("sample", "label"):
        assert [beat[column] for beat in beats] == list(expected[column])
    assert [beat["p_V"] for beat in beats] == pytest.approx(list(expected["p_V"]), abs=1e-4)


def test_the_documented_request_for_episodes_gets_those_of_ectopy_itself(
    beats_port, documented, tmp_path
):
    heart = simulate_rhythms(1, [Episode(SINUS, 30), Episode(AF, 90), Episode(SINUS, 30)])
    signals = (heart.signal_mv, simulate_rhythms(1, [Episode(SINUS, 30)]).signal_mv)
    rows = [{"signal": signal_mv.tolist(), "fs": heart.fs} for signal_mv in signals]
    (tmp_path / "request.json").write_text(json.dumps({"dataframe_records": rows}))
    documented('"table": "episodes"', beats_port)
    *found, without = json.loads(documented("@request.json", beats_port))["predictions"]

    with_af, plain = (ectopy.analyze(ectopy.Recording(own, heart.fs)).summary() for own in signals)
    assert "af" in [episode["kind"] for episode in found]
    for episode, expected in zip(found, with_af["episodes"], strict=True):
        expected = {key: expected[key] for key in ("kind", "start_s", "end_s")}
        expected |= {"recording": 0, "rhythm": with_af["rhythm"]}
        assert episode == pytest.approx(expected, abs=0.01)
    nulls = dict.fromkeys(("kind", "start_s", "end_s"))
    assert without == {"recording": 1, "rhythm": plain["rhythm"], **nulls}

    body = json.dumps({"dataframe_records": rows, "params": {"table": "episode"}})
    assert "Did you mean 'episodes'" in refusal(ask(beats_port, body=body))


def test_whole_numbers_missing_samples_and_several_rows_are_taken(beats_port):
    counts = [round(200 * value) + 1024 for value in SIGNAL]
    gappy = [*SIGNAL[:2000], *[None] * 500, *SIGNAL[2500:]]
    reply = ask(beats_port, *({"signal": own, "fs": 250} for own in (SIGNAL, counts, gappy)))
    plain, counted, broken = np.bincount(
        [beat["recording"] for beat in reply.json()["predictions"]]
    )
    assert plain == counted == len(HEART.samples)
    assert 0 < plain - broken < 5


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([], "missing inputs|no rows"),
        ([{"signal": SIGNAL}], "missing inputs.*fs"),
        ([{"fs": 250}], "missing inputs.*signal"),
        ([{"signal": SIGNAL, "fs": 5}], "row 0: a sampling rate of 5 Hz is outside"),
        ([{"signal": SIGNAL, "fs": None}], "sampling rate of nan"),
        ([{"signal": SIGNAL, "fs": "fast"}], "column fs"),
        (
            [{"signal": SIGNAL, "fs": 250}, {"signal": ["a"], "fs": 250}],
            "row 1: `signal` is not a list",
        ),
        ([{"signal": [SIGNAL, SIGNAL], "fs": 250}], "not a list of numbers"),
        ([{"signal": [[1], [1, 2]], "fs": 250}], "not a list of numbers"),
        ([{"signal": {"II": SIGNAL}, "fs": 250}], "not a list of numbers"),
        ([{"signal": [], "fs": 250}], "is empty"),
        ([{"signal": None, "fs": 250}], "is empty"),
        ([{"signal": [0] * 5000, "fs": 250}], "no beats were found"),
        ([{"signal": [1], "fs": 250}] * 1001, "1,001 rows, and the limit is 1,000"),
    ],
)
def test_a_malformed_request_is_refused_with_its_cause(beats_port, rows, cause):
    assert re.search(cause, refusal(ask(beats_port, *rows)))


def test_broken_json_and_too_many_samples_are_refused_and_the_server_goes_on(beats_port):
    assert "valid JSON" in refusal(ask(beats_port, body='{"dataframe_records": ['))
    half = {"signal": [0] * (MAX_SAMPLES // 2 + 1), "fs": 250}
    message = refusal(ask(beats_port, half, half))
    assert f"samples, and the limit is {MAX_SAMPLES:,}" in message
    assert len(message) < 1000, "it does not send the request back"
    assert ask(beats_port, {"signal": SIGNAL, "fs": 250}).ok


def test_the_documented_request_gets_a_pictures_class(pages_port, page_model, documented, tmp_path):
    sheet = render(twelve_leads(simulate_exam(1, "HYP")), Style(), 5)
    (tmp_path / "scan.jpg").write_bytes(encode_picture(sheet, ".jpg"))
    (answer,) = json.loads(documented("base64 <", pages_port))["predictions"]
    expected = ectopy.analyze(tmp_path / "scan.jpg", page_model)
    assert answer.pop("label") == expected.label
    assert list(answer.values()) == pytest.approx(list(expected.probabilities.values()), abs=1e-3)


def test_what_is_no_picture_of_an_ecg_is_refused_with_its_cause(pages_port):
    blank = encode_picture(np.full((600, 900, 3), 255, np.uint8), ".png")
    causes = {
        "no rows of ECG traces": [picture(blank)],
        "damaged or cut short": [picture(blank[:100])],
        "no PNG, JPEG, TIFF or PDF": [picture(b"plain text")],
        "it is empty": [picture(b"")],
        "column picture": [{"picture": 7}],
        "17 rows, and the limit is 16": [picture(blank)] * 17,
        f"limit is {MAX_BYTES:,}": [picture(bytes(MAX_BYTES + 1))],
    }
    for cause, rows in causes.items():
        assert cause in refusal(ask(pages_port, *rows))


def test_a_model_for_several_leads_is_served_too(serve, record_model):
    exam = simulate_exam(1, "CD")
    row = {"signals": exam.signals_mv.T.tolist(), "leads": exam.leads, "fs": 100}
    with serve(record_model) as port:
        (answer,) = ask(port, row).json()["predictions"]
        assert set(answer["labels"].split()) == set(ectopy.analyze(exam, record_model).labels)
        assert "do not fit 2 lead name" in refusal(ask(port, row | {"leads": ["I", "II"]}))
        assert "equally long" in refusal(ask(port, row | {"signals": [[1, 2], [1]]}))
