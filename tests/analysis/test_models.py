import json
from dataclasses import replace

import pytest

import ectopy
from ectopy.analysis.batch import _pack_models, _read_models
from ectopy.analysis.models import models_for
from ectopy.cluster.jobs import unpack_files
from ectopy.methods.model import write_model


@pytest.fixture
def rhythm_folder(tmp_path):
    """A rhythm model that is not the bundled one, and says that it learned from simulations."""
    model = replace(ectopy.load_model("bundled-rhythm"), task="rhythm-simulated", simulated=True)
    write_model(tmp_path / "rhythm", model)
    return tmp_path / "rhythm"


@pytest.mark.parametrize("reference", [None, "bundled", "bundled-rhythm"])
def test_the_rhythm_model_is_the_bundled_one_by_default(reference):
    models = models_for("beat", None, reference)
    assert (models["beat"].task, models["rhythm"].task) == ("aami", "rhythm")


@pytest.mark.parametrize("option", ["--rhythm-model", "--model"])
def test_either_option_takes_a_rhythm_model(cli, record, rhythm_folder, tmp_path, option):
    status, _, err = cli("analyze", record()[0], option, rhythm_folder, "--out", tmp_path)
    summary = json.loads((tmp_path / "rec.summary.json").read_text())
    assert (summary["model"]["task"], summary["rhythm_model"]["task"]) == (
        "aami",
        "rhythm-simulated",
    )
    assert (status, "SIMULATED" in err) == (0, True)
    assert "SIMULATED" in (tmp_path / "rec.report.html").read_text(encoding="utf-8")


def test_models_that_do_not_go_together_are_refused(record):
    path, _ = record()
    with pytest.raises(ectopy.EctopyError, match="classifies beats, so it cannot be the rhythm"):
        ectopy.analyze(path, rhythm_model=ectopy.load_model())
    with pytest.raises(ectopy.EctopyError, match="Leave one of the two out"):
        ectopy.analyze(path, "bundled-rhythm", rhythm_model="bundled")


def test_both_models_are_packed_for_a_cluster(rhythm_folder, tmp_path):
    unpack_files(_pack_models(models_for("beat", None, rhythm_folder)), tmp_path / "worker")
    tasks = {role: model.task for role, model in _read_models(tmp_path / "worker").items()}
    assert tasks == {"beat": "aami", "rhythm": "rhythm-simulated"}
