"""The hold-out benches store a candidate's deciding metric on the resamples of its interval."""

from types import SimpleNamespace

import numpy as np
import pytest

from ectopy.datasets.collection import TRAINING, VALIDATION
from ectopy.lab.tasks import holdout
from ectopy.lab.tasks.bench import open_bench
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tasks.pages import bench as pages
from ectopy.lab.tasks.pages.tasks import STANDARD_PAGE
from ectopy.lab.tasks.records import bench as records
from ectopy.lab.workspace.paths import Workspace

N_RECORDS = 60
PAGE_TASK = TASKS["ptbxl"](records={"training": 10, "test": 10}, pages={"variants": 1})


@pytest.mark.parametrize(("module", "task"), [(pages, PAGE_TASK), (records, TASKS["cinc2021"]())])
def test_the_resamples_give_the_deciding_metrics_interval(module, task, tmp_path, monkeypatch):
    n_classes = len(task.classes)
    probabilities = np.random.default_rng(0).random((N_RECORDS, n_classes))
    guesser = SimpleNamespace(decide=lambda p: p > 0.5, learned=lambda: np.ones(n_classes, bool))
    monkeypatch.setattr(holdout, "build", lambda method, settings: guesser)
    monkeypatch.setattr(module, "predict_checked", lambda estimator, inputs: probabilities)
    monkeypatch.setattr(records, "read_weights", lambda path: np.eye(n_classes), raising=False)

    bench = open_bench(Workspace(tmp_path), task)
    validation = [
        SimpleNamespace(
            name=f"r{row}",
            patient=f"p{row // 2}",
            labels=[task.classes[row % n_classes]],
            files={STANDARD_PAGE: "page.jpg"},
            content="",
        )
        for row in range(N_RECORDS)
    ]
    bench.splits = {TRAINING: [], VALIDATION: validation}
    bench.code = lambda method: ""
    bench._fit_epochs = lambda estimator, checkpoint: []

    scores = bench.train("any", {})[1]
    value, *interval = scores.estimates[task.deciding_metric]
    resampled = np.array(scores.resamples.resampled, float)
    assert scores.resamples.value == pytest.approx(value)
    assert np.nanpercentile(resampled, [2.5, 97.5]) == pytest.approx(interval)
    assert len(scores.resamples.without_patient) == N_RECORDS // 2
