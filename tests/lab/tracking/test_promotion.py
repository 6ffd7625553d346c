import errno
import json
import os
import shutil
from dataclasses import replace
from itertools import count

import mlflow
import pytest
import torch

from ectopy.errors import EctopyError, UnavailableError
from ectopy.evaluation.intervals import Estimate
from ectopy.io.arrays import read_arrays, write_arrays
from ectopy.io.documents import file_sha256
from ectopy.lab.tasks.beats.tasks import Aami, SimulatedAami
from ectopy.lab.tasks.candidate import read_candidate, write_candidate
from ectopy.lab.tasks.rhythm.tasks import SimulatedRhythm
from ectopy.lab.tasks.scores import Scores
from ectopy.lab.tracking import store
from ectopy.lab.tracking.promotion import (
    promote,
    promote_candidates,
    promote_interim,
    rollback,
    versions_table,
)
from ectopy.lab.tracking.registry import Registry, Version, open_registries
from ectopy.lab.tracking.rule import compare
from ectopy.lab.tracking.runs import Tracker

TAGS = {"task": "aami-simulated", "method": "cnn", "protocol": "inter-patient"}
TAGS |= {"simulated": "true", "data_hash": "d", "folds_hash": "f"}


def metrics(f1_s, f1_v):
    return {"f1_SV": (f1_s + f1_v) / 2, "f1_S": f1_s, "f1_V": f1_v}


@pytest.fixture
def registry(workspace):
    return Registry(store.connect(workspace), SimulatedAami, workspace)


@pytest.fixture
def add(registry, bench, model, tmp_path):
    """Register a working model with made-up validation metrics, from the folder `v<number>`."""
    numbers = count(1)

    def register(f1_s, f1_v, **tags):
        folder = tmp_path / f"v{next(numbers)}"
        estimates = {name: Estimate(value, 0, 1) for name, value in metrics(f1_s, f1_v).items()}
        write_candidate(folder, model, bench.probe(), TAGS | tags, Scores(estimates, [], [], []))
        return registry.register(read_candidate(folder), None, (folder / "model").as_uri(), None)

    return register


@pytest.fixture
def judge(registry):
    def run(*versions, retrained=None):
        promote_candidates(registry, versions[0].validation_hashes, lambda model: retrained())
        return registry.aliases()

    return run


@pytest.mark.parametrize(
    ("challenger", "wins", "reason"),
    [
        ((0.52, 0.80), True, "beats"),
        ((0.60, 0.78), True, "beats"),
        ((0.50, 0.80), False, "does not beat"),
        ((0.49, 0.80), False, "does not beat"),
        ((0.90, 0.779), False, "f1_V is 0.021 below"),
        ((0.47, 0.99), False, "f1_S is 0.030 below"),
        ((float("nan"), 0.99), False, "lacks validation figures"),
    ],
)
def test_the_rule(challenger, wins, reason):
    def version(number, scores):
        return Version(number, "", {f"validation_{k}": str(v) for k, v in metrics(*scores).items()})

    verdict = compare(Aami, version(2, challenger), version(1, (0.50, 0.80)))
    assert verdict.wins == wins
    assert reason in verdict.reason


def test_the_best_becomes_champion_and_the_next_challenger(registry, add, judge):
    # Taken in this order, version 1 would keep out version 2 by its better V.
    assert judge(add(0.1, 0.9), add(0.6, 0.8), add(0.5, 0.7)) == {"champion": 2, "challenger": 3}
    assert [v.tags["decision"] for v in registry.versions()] == ["rejected", "promoted", "rejected"]
    assert "does not beat 0.700 of version 2" in registry.version(1).tags["reason"]


def test_a_later_model_takes_over_only_if_it_is_better(add, judge):
    judge(add(0.5, 0.8))
    assert judge(add(0.4, 0.8)) == {"champion": 1, "challenger": 2}
    assert judge(add(0.9, 0.7)) == {"champion": 1, "challenger": 3}
    assert judge(add(0.9, 0.9))["champion"] == 4


#: For each task, a champion's validation metrics.
CHAMPION_METRICS = {
    SimulatedAami: metrics(0.5, 0.8) | {"false_ectopy_handheld": 0.1, "false_ectopy_sinus": 0.1},
    SimulatedRhythm: {"mean_f1": 0.65, "sensitivity_vf": 0.9, "false_vf_per_hour": 0.1},
}


@pytest.fixture
def contest(workspace, bench, model, tmp_path):
    """Register a model of a task with the champion's metrics but for some changes, and judge it."""
    numbers = count(1)

    def enter(task, **changes):
        registry = Registry(store.connect(workspace), task, workspace)
        folder = tmp_path / f"entry{next(numbers)}"
        values = CHAMPION_METRICS[task] | changes
        estimates = {name: Estimate(v, 0, 1) for name, v in values.items() if v is not None}
        tags = TAGS | {"task": task.name}
        scores = Scores(estimates, [], [], [])
        write_candidate(folder, replace(model, task=task.name), bench.probe(), tags, scores)
        version = registry.register(read_candidate(folder), None, (folder / "model").as_uri(), None)
        promote_candidates(registry, version.validation_hashes, retrain=None)
        return registry

    return enter


@pytest.mark.parametrize(
    ("task", "guard", "worse", "tolerated", "reason"),
    [
        (SimulatedAami, "false_ectopy_handheld", 0.13, 0.12, "0.030 above"),
        (SimulatedAami, "false_ectopy_sinus", 0.13, 0.12, "0.030 above"),
        (SimulatedRhythm, "sensitivity_vf", 0.87, 0.88, "0.030 below"),
        (SimulatedRhythm, "false_vf_per_hour", 0.13, 0.12, "0.030 above"),
    ],
)
def test_a_gain_on_the_deciding_metric_does_not_buy_a_loss_on_a_guard(
    contest, task, guard, worse, tolerated, reason
):
    gain = {task.deciding_metric: 0.99}
    contest(task)
    registry = contest(task, **gain, **{guard: worse})
    assert registry.aliases()["champion"] == 1
    assert f"{guard} is {reason} version 1" in registry.version(2).tags["reason"]
    with pytest.raises(EctopyError, match=guard):
        promote(registry, 2, force=False)
    assert contest(task, **gain, **{guard: tolerated}).aliases()["champion"] == 3


def test_fewer_errors_are_no_loss_and_an_unmeasured_guard_is(contest):
    contest(SimulatedAami)
    registry = contest(SimulatedAami, f1_SV=0.9, false_ectopy_sinus=None)
    assert "lacks validation figures" in registry.version(2).tags["reason"]
    assert contest(SimulatedAami, f1_SV=0.9, false_ectopy_sinus=0).aliases()["champion"] == 3
    assert "false_ectopy_sinus" in versions_table(registry)


def test_a_registry_without_the_optional_guards_does_not_list_them(registry, add):
    add(0.5, 0.8)
    assert list(versions_table(registry))[3:-1] == ["f1_SV", "f1_S", "f1_V"]


def test_a_command_that_names_no_task_means_the_beat_task(contest, workspace):
    contest(SimulatedRhythm)
    contest(SimulatedAami)
    assert [registry.task for registry in open_registries(workspace)] == [
        SimulatedAami,
        SimulatedRhythm,
    ]


def alter_weights(folder):
    """Leave a model that loads and passes its checksum, but answers otherwise."""
    weights = read_arrays(folder / "weights.safetensors")
    write_arrays(folder / "weights.safetensors", weights | {"head.2.bias": -weights["head.2.bias"]})
    manifest = json.loads((folder / "model.json").read_text())
    manifest["weights_sha256"] = file_sha256(folder / "weights.safetensors")
    (folder / "model.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    "damage", [shutil.rmtree, alter_weights, lambda f: (f / "weights.safetensors").write_text("")]
)
def test_a_model_that_does_not_reload_gets_no_alias(registry, add, judge, tmp_path, damage):
    sound, broken = add(0.5, 0.8), add(0.9, 0.9)
    damage(tmp_path / "v2/model")
    assert judge(sound, broken) == {"champion": 1}
    assert "does not reload" in registry.version(2).tags["reason"]
    with pytest.raises(EctopyError, match="does not reload"):
        promote(registry, 2, force=True)


def test_a_champion_that_no_longer_loads_gives_way(add, judge, tmp_path):
    best, other = add(0.9, 0.9), add(0.5, 0.8)
    judge(best, other)
    shutil.rmtree(tmp_path / "v1")
    assert judge(best, other) == {"champion": 2}
    shutil.rmtree(tmp_path / "v2")
    with pytest.raises(EctopyError, match="no candidate can be champion"):
        judge(best, other)


def test_the_champion_is_fetched_whichever_registry_mlflow_is_told_of(
    registry, add, judge, monkeypatch, tmp_path
):
    elsewhere = f"sqlite:///{tmp_path}/elsewhere.db"
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", elsewhere)
    assert judge(add(0.9, 0.9)) == {"champion": 1}
    assert os.environ["MLFLOW_REGISTRY_URI"] == elsewhere

    monkeypatch.setattr("mlflow.tracking._model_registry.utils._registry_uri", elsewhere)
    assert registry.reload(registry.version(1)).method == "cnn"
    assert mlflow.get_registry_uri() == elsewhere
    assert not (tmp_path / "elsewhere.db").exists()


def test_a_champion_whose_store_does_not_answer_keeps_its_title(
    registry, add, judge, free_port, monkeypatch, tmp_path
):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    other = add(0.5, 0.8)
    candidate = read_candidate(tmp_path / "v1")
    closed = f"http://127.0.0.1:{free_port()}/api/2.0/mlflow-artifacts/artifacts/model"
    registry.set_alias("champion", registry.register(candidate, None, closed, None))
    with pytest.raises(UnavailableError, match="just now"):
        judge(other)
    assert registry.aliases() == {"champion": 2}
    with pytest.raises(UnavailableError):
        registry.find_candidate(candidate)


def fail_in_python(*arguments):
    raise MemoryError


def fail_in_the_system(*arguments):
    raise OSError(errno.ENOMEM, os.strerror(errno.ENOMEM))


def fail_in_torch(*arguments):
    torch.empty(2**60, dtype=torch.uint8)


@pytest.mark.parametrize("step", ["restore", "predict_proba"])
def test_a_champion_that_does_not_fit_in_memory_keeps_its_title(
    registry, add, judge, model, monkeypatch, step
):
    judge(add(0.9, 0.9))
    other = add(0.5, 0.8)
    for failure in (fail_in_python, fail_in_the_system, fail_in_torch):
        monkeypatch.setattr(type(model.estimator), step, failure)
        with pytest.raises(UnavailableError, match="not enough memory for the model in models:/"):
            judge(other)
    assert registry.aliases() == {"champion": 1}
    assert registry.version(1).tags["decision"] == "promoted"


def test_a_colleagues_champion_of_a_method_that_is_not_installed_keeps_its_title(
    add, judge, tmp_path
):
    judge(add(0.8, 0.8))
    manifest = tmp_path / "v1/model/model.json"
    manifest.write_text(manifest.read_text().replace('"cnn"', '"their-own"'))
    assert judge(add(0.5, 0.8)) == {"champion": 1, "challenger": 2}
    assert judge(add(0.9, 0.9))["champion"] == 3


def test_a_lost_champion_is_covered_by_the_next_best_until_it_is_back(add, judge, tmp_path):
    judge(add(0.7, 0.8), add(0.9, 0.9))
    poor = add(0.1, 0.1)
    (tmp_path / "v2").rename(tmp_path / "away")
    assert judge(poor) == {"champion": 1, "challenger": 3}
    (tmp_path / "away").rename(tmp_path / "v2")
    assert judge(poor) == {"champion": 2, "challenger": 1}


@pytest.mark.parametrize(("rescored", "champion"), [((0.3, 0.6), 2), ((0.7, 0.9), 3)])
def test_on_new_folds_the_champions_settings_defend_the_title(
    registry, add, judge, rescored, champion
):
    judge(add(0.5, 0.8))
    candidate = add(0.4, 0.7, folds_hash="new")
    assert (
        judge(candidate, retrained=lambda: add(*rescored, folds_hash="new"))["champion"] == champion
    )
    assert registry.version(1).score("f1_S") == 0.5


def test_going_back_to_the_old_data_brings_back_its_best_model(add, judge):
    original = add(0.5, 0.8)
    judge(original)
    judge(add(0.9, 0.9, data_hash="easy"), retrained=lambda: add(0.8, 0.8, data_hash="easy"))
    assert judge(original, retrained=lambda: add(0.3, 0.6)) == {"champion": 1, "challenger": 4}


def test_promotion_by_hand_follows_the_rule_unless_forced(registry, add, judge):
    judge(add(0.5, 0.8), add(0.4, 0.7))
    add(0.9, 0.9, folds_hash="easier")
    with pytest.raises(EctopyError, match=r"does not beat.*--force"):
        promote(registry, None, force=False)
    with pytest.raises(EctopyError, match="other data or folds"):
        promote(registry, 3, force=False)
    assert "forced" in promote(registry, None, force=True).tags["reason"]
    assert registry.aliases() == {"champion": 2, "challenger": 1}


def test_rollback_walks_back_through_the_champions_and_a_rerun_respects_it(registry, add, judge):
    for f1_s in (0.3, 0.4, 0.5):
        judge(latest := add(f1_s, 0.8))
    assert rollback(registry).number == 2
    assert judge(latest) == {"champion": 2, "challenger": 3}
    assert rollback(registry).number == 1
    with pytest.raises(EctopyError, match="none to go back to"):
        rollback(registry)


@pytest.mark.parametrize("tag", [{"simulated": "true"}, {"protocol": "paper"}, {"task": "other"}])
def test_simulated_and_paper_runs_stay_out_of_a_real_registry(
    workspace, bench, model, tmp_path, tag
):
    tags = TAGS | {"task": "aami", "simulated": "false"} | tag
    write_candidate(tmp_path / "candidate", model, bench.probe(), tags, Scores({}, [], [], []))
    tracker = Tracker(workspace, Aami())
    with pytest.raises(EctopyError, match="ectopy-aami takes only"):
        tracker.log_candidate(read_candidate(tmp_path / "candidate"))
    assert not tracker.registry.exists()


def test_an_interim_champion_serves_at_once_and_keeps_out_no_better_version(registry, add, judge):
    first = add(0.5, 0.9)
    assert promote_interim(registry, first)
    second = add(0.9, 0.8)
    assert not promote_interim(registry, second)
    assert registry.aliases() == {"champion": 1}
    # A judged champion with these scores would have refused the second for its lower f1_V.
    assert judge(first, second) == {"champion": 2, "challenger": 1}
    with pytest.raises(EctopyError, match="replaced no champion"):
        rollback(registry)


def test_an_interim_champion_that_is_the_best_is_promoted(registry, add, judge):
    first = add(0.9, 0.9)
    promote_interim(registry, first)
    assert judge(first, add(0.5, 0.5)) == {"champion": 1, "challenger": 2}
    assert registry.version(1).tags["decision"] == "promoted"
