"""Paired comparisons of registered versions: in promotion, and in `ectopy compare`."""

import shutil
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.paired import resample_metric
from ectopy.lab.params import read_min_probability
from ectopy.lab.tasks.beats.tasks import SimulatedAami
from ectopy.lab.tasks.candidate import read_candidate, write_candidate
from ectopy.lab.tasks.scores import Scores
from ectopy.lab.tracking.promotion import promote, promote_candidates
from ectopy.lab.tracking.runs import Tracker

TAGS = {"task": "aami-simulated", "protocol": "inter-patient", "simulated": "true"}
TAGS |= {"data_hash": "d", "folds_hash": "f"}
#: Four patients' scores under the champion, and under two models that lead it by 0.001 and 0.01.
CHAMPION = np.array([0.2, 0.4, 0.6, 0.8])
LUCKY = CHAMPION + np.array([0.104, -0.1, 0.1, -0.1])
STEADY = CHAMPION + 0.01


@pytest.fixture
def tracker(workspace, monkeypatch):
    workspace.pipeline.touch()
    workspace.params.write_text("promotion: {min_probability: 0.9}")
    monkeypatch.chdir(workspace.root)
    return Tracker(workspace, SimulatedAami())


@pytest.fixture
def enter(tracker, bench, model, tmp_path):
    """Register and judge a model whose metrics are the mean of its patients' made-up scores."""
    numbers = count(1)
    registry = tracker.registry

    def run(by_patient, is_resampled=True, method="cnn", **tags):
        def metrics(counts):
            return {"f1_SV": counts @ by_patient / counts.sum(axis=-1)}

        estimates = dict.fromkeys(["f1_SV", "f1_S", "f1_V"], Estimate(by_patient.mean(), 0, 1))
        resamples = resample_metric(list("abcd"), metrics, "f1_SV")
        scores = Scores(estimates, [], [], [], resamples=resamples if is_resampled else None)
        folder = tmp_path / f"v{next(numbers)}"
        write_candidate(folder, model, bench.probe(), TAGS | {"method": method} | tags, scores)
        candidate = read_candidate(folder)
        run_id = tracker.client.create_run(tracker.experiment_id).info.run_id
        version = registry.register(candidate, run_id, candidate.model_folder.as_uri(), None)
        registry.add_resamples(version, candidate.validation.resamples)
        promote_candidates(registry, {"data_hash": "d", "folds_hash": "f"}, retrain=None)
        return registry.version(version.number)

    return run


def test_a_lucky_lead_does_not_promote_and_a_steady_one_does(tracker, enter):
    enter(CHAMPION)
    lucky = enter(LUCKY)
    assert lucky.tags["decision"] == "rejected"
    assert "difference +0.001 (-0.100 to +0.10" in lucky.tags["reason"]
    with pytest.raises(EctopyError, match=r"where 0\.9 is demanded.*--force"):
        promote(tracker.registry, lucky.number, force=False)

    steady = enter(STEADY)
    assert tracker.registry.aliases()["champion"] == steady.number
    assert "+0.010 (+0.010 to +0.010), better with probability 1.000" in steady.tags["reason"]


def test_without_the_parameter_any_lead_promotes(workspace, enter):
    workspace.params.write_text("seed: 0")
    enter(CHAMPION)
    lucky = enter(LUCKY)
    assert lucky.tags["decision"] == "promoted"
    assert "better with probability 0." in lucky.tags["reason"]


def test_a_version_without_resamples_is_judged_by_its_score_until_it_gets_them(
    tracker, enter, cli, tmp_path
):
    old = enter(CHAMPION, is_resampled=False)
    lucky = enter(LUCKY)
    assert lucky.tags["decision"] == "promoted"
    assert "min_probability is waived" in lucky.tags["reason"]
    status, _, errors = cli("compare", 2, 1)
    assert status == 2
    assert "version 1 (cnn) was stored without" in errors

    # Training it again gives the same candidate, now with resamples.
    candidate = read_candidate(tmp_path / "v1")
    resamples = read_candidate(tmp_path / "v2").validation.resamples
    again = replace(candidate, validation=replace(candidate.validation, resamples=resamples))
    assert tracker.log_candidate(again).number == old.number
    assert cli("compare", 2, 1)[0] == 0

    shutil.rmtree(tmp_path / "mlruns")
    assert tracker.registry.read_resamples(lucky) is None


def test_compare_takes_numbers_aliases_and_methods(enter, cli, tmp_path):
    enter(CHAMPION)
    enter(LUCKY, method="phase-gmm")
    enter(STEADY, method="phase-gmm", folds_hash="other")
    status, output, _ = cli("compare", "phase-gmm", "champion", "--plot", "new/plot.png")
    assert status == 0
    assert "A: 0.501  version 2 (phase-gmm)\nB: 0.500  version 1 (cnn)" in output
    # Without patient a, the difference is -0.1 / 3.
    assert "favour A: a (+0.034), c (+0.033)\n" in output
    assert (tmp_path / "new/plot.png").read_bytes().startswith(b"\x89PNG")

    for arguments, message in [
        ((3, 1), "different data or folds"),
        ((9, 1), "has no version 9"),
        (("cnm", 1), "Did you mean 'cnn'?"),
        ((2, 1, "--plot", "plot.txt"), "ends in .png"),
    ]:
        status, _, errors = cli("compare", *arguments)
        assert (status, message in errors) == (2, True), errors


@pytest.mark.parametrize("value", ["90", "-0.1", "true", "high", ".nan"])
def test_a_probability_that_is_none_is_refused(tmp_path, value):
    (tmp_path / "params.yaml").write_text(f"promotion: {{min_probability: {value}}}")
    with pytest.raises(EctopyError, match=r"params\.yaml: promotion: min_probability is"):
        read_min_probability(tmp_path / "params.yaml")
