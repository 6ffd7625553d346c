import json
import re

import pytest

from ectopy.lab import itinerary
from ectopy.lab.itinerary import describe_place, describe_whole, list_stages
from ectopy.lab.pipeline import _targets_in_order
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.scaffold import create_workspace


@pytest.fixture
def demo(tmp_path):
    return create_workspace(tmp_path / "demo", "demo")


def test_a_run_takes_every_stage_of_dvc_in_this_order(tmp_path):
    workspace = create_workspace(tmp_path / "new")
    for pipeline in (workspace, Workspace(workspace.root / "papers")):
        option, *targets = _targets_in_order(pipeline)
        stages = [target for target in targets if not target.endswith("data.dvc")]
        assert (option, stages) == ("--single-item", [s.name for s in list_stages(pipeline.params)])
    first = [stage.name for stage in list_stages(workspace.params)[:4]]
    assert first == ["check", "prepare@aami", "search@boosted-trees", "train@boosted-trees"]


def test_a_stage_of_the_users_own_runs_before_what_needs_it(demo):
    pipeline = demo.root / "dvc.yaml"
    own = "stages:\n  notes: {cmd: touch notes.txt, outs: [notes.txt]}\n"
    text = pipeline.read_text().replace("stages:\n", own)
    pipeline.write_text(text.replace("- build/code/fetch\n", "- notes.txt\n"))
    targets = _targets_in_order(demo)
    assert targets[targets.index("fetch@ptbxl-simulated") - 1] == "notes"


def test_the_estimate_counts_only_stages_that_were_timed(demo, tmp_path, monkeypatch):
    times = {stage.key: 60 for stage in list_stages(demo.params)}
    (tmp_path / "times.json").write_text(json.dumps({"seconds": times}))
    monkeypatch.setattr(itinerary, "TIMES_FILE", tmp_path / "times.json")
    assert "26 stages, which take about 26 minutes" in describe_whole(demo)
    assert describe_place(demo, "search", "cnn") == "Stage 5 of 26, which takes about 1 minute"
    assert describe_place(demo, "test", "ptbxl-simulated").startswith("Stage 25 of 26")

    demo.params.write_text(demo.params.read_text().replace("trials: 2", "trials: 200", 1))
    assert "at least 22 minutes" in describe_whole(demo)


def test_the_default_parameters_and_the_demo_have_been_timed(demo, repository):
    for workspace in (demo, Workspace(repository)):
        assert re.search(r"(about|at least) \d+ minutes", describe_whole(workspace))


@pytest.mark.parametrize("text", ["", "experiments: [", "experiments: {a: 1}\ntasks: {aami: 2}"])
def test_faulty_parameters_are_left_to_the_stage_check(demo, text):
    demo.params.write_text(text)
    assert describe_place(demo, "check", "") == ""
