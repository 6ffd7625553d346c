"""The `aami` task on a user's own recordings, by the commands in the docs."""

import json
import re

import pandas as pd
import pytest
from ruamel.yaml import YAML

import ectopy
from ectopy.lab.params import read_params


@pytest.fixture
def workspace(annotated, tmp_path, shell):
    """Seven patients with two recordings each, the second as CSV. The last two are tested on."""
    rows = ["record,patient,split"]
    for number in range(14):
        annotated(tmp_path / "my recordings", f"r{number}", number, number % 2, duration_s=60)
        rows.append(f"r{number},p{number // 2},{'test' * (number >= 10)}")
    (tmp_path / "my recordings/patients.csv").write_text("\n".join(rows))
    shell(tmp_path, "ectopy", "init", "study", "--recordings", "my recordings")
    return tmp_path / "study"


def test_they_get_the_same_search_comparison_and_promotion(workspace, shell, monkeypatch):
    path = workspace / "params.yaml"
    assert list(read_params(path).tasks) == ["aami"]
    assert not read_params(path).tasks["aami"].guard_false_ectopy, "it would need the network"
    assert not read_params(path).tasks["aami"].background, "so would this"
    assert len(read_params(path).experiments) == 6
    params = YAML().load(path)
    params["experiments"] = {
        "trees": {
            "task": "aami",
            "method": "boosted-trees",
            "trials": 2,
            # On more than 255 beats, scikit-learn spends seconds on each fit's weighted quantiles.
            "settings": {"rounds": 15, "record_beats": 8},
        },
        "bins": {"task": "aami", "method": "phase-bins", "trials": 0, "settings": {"points": 2000}},
    }
    YAML().dump(params, path)
    assert (
        "Run `ectopy fetch`"
        in shell(workspace, "ectopy", "stage", "prepare", "aami", status=2).stderr
    )

    done = shell(workspace, "ectopy", "run")
    assert "Test: 4 recording(s) of 2 patient(s)" in done.stderr
    assert re.search(r"Champion of ectopy-aami: version \d \(boosted-trees\)", done.stdout)
    index = json.loads((workspace / "build/aami/development/index.json").read_text())
    assert len({(row["patient"], row["fold"]) for row in index.values()}) == 5
    records = pd.read_csv(workspace / "reports/records.csv")
    assert set(records.query("split == 'test'")["record"]) == {f"own/r{n}" for n in range(10, 14)}
    results = pd.read_csv(workspace / "reports/results.csv").query("method == 'boosted-trees'")
    figures = results.query("split == 'test'").set_index("metric")["value"]
    assert min(figures["raw_f1_V"], figures["short_f1_V"]) > 0.8
    monkeypatch.chdir(workspace)
    assert "10 records of a group's own recordings" in ectopy.load_model("champion").trained_on
    assert "up to date" in shell(workspace, "ectopy", "run").stdout


def test_a_cohort_that_cannot_validate_a_class_is_refused_before_any_search(
    workspace, cli, monkeypatch
):
    folder = workspace.with_name("my recordings")
    table = (folder / "patients.csv").read_text().splitlines()
    (folder / "patients.csv").write_text("\n".join(table[::2]))
    for path in folder.glob("r[3579]annotations.txt"):
        path.write_text(path.read_text().replace(" A ", " N "))
    monkeypatch.chdir(workspace)
    assert cli("fetch")[0] == 0
    status, _, err = cli("stage", "prepare", "aami")
    assert status == 2
    assert "1 development patient(s) have S beats" in err
