import pytest
from ruamel.yaml import YAML

from ectopy.datasets.physionet import ludb
from ectopy.datasets.physionet.mitbih import DS1, SVDB
from ectopy.lab.stages.weights import read_params
from ectopy.lab.workspace.paths import Workspace, is_weights_pipeline


def test_the_committed_records_are_those_that_the_benchmarks_take_as_unseen(repository):
    networks = read_params(Workspace(repository / "weights")).networks
    records = networks.detector.records
    assert records.training.mitdb[: len(DS1)] == DS1
    assert (records.training.svdb, records.validation.svdb) == (SVDB[::2], SVDB[1::2])
    assert networks.waves.records.numbers() == ludb.TRAINING
    assert set(networks.waves.records.validation_numbers()) < set(ludb.TRAINING)


def test_only_the_pipeline_in_weights_is_taken_for_it(repository):
    folders = (".", "papers", "weights", "docs")
    found = [name for name in folders if is_weights_pipeline(Workspace(repository / name))]
    assert found == ["weights"]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("detector.epoch", 3, "networks: detector: unknown key 'epoch'. Did you mean"),
        ("detector.epochs", 0, "networks: detector: epochs is 0"),
        ("detector.hidden_sizes", [8], "hidden_sizes is [8]"),
        ("waves.learning_rate", True, "networks: waves: learning_rate is True"),
        ("waves.learning_rate", 0, "learning_rate is 0"),
        ("waves.records.count", 101, "records: count is 101"),
        ("detector.records.training", {"mitdb": [100]}, "development records: mitdb/100"),
        ("detector.records.training", {"mitdb": [101, 104]}, "development records: mitdb/104"),
        ("detector.records.training", {"mitdb": [101, 217]}, "development records: mitdb/217"),
        ("detector.records.validation", {"mitdb": [100]}, "development records: mitdb/100"),
        ("detector.records.validation", {"mitdb": [217]}, "development records: mitdb/217"),
        ("detector.records.validation", {"mitdb": [101]}, "also under `training`: mitdb/101"),
        ("detector.records.validation", {}, "validation: it names no record"),
    ],
)
def test_a_faulty_setting_stops_the_run_before_any_work(pipeline, cli, key, value, message):
    params = YAML().load(pipeline.params)
    *path, last = key.split(".")
    section = params["networks"]
    for name in path:
        section = section[name]
    section[last] = value
    YAML().dump(params, pipeline.params)

    status, _, err = cli("run")
    assert status == 2
    assert message in err
    assert len(err.splitlines()) == 1
