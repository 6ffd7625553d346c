from itertools import islice

import numpy as np

from ectopy.datasets.rhythm.intervals import read_intervals
from ectopy.lab.tasks.beats import preparing
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.guards import measure_guard
from ectopy.lab.tasks.beats.splits import Split
from ectopy.lab.tasks.beats.tasks import Aami, SimulatedAami
from ectopy.lab.workspace.paths import Workspace


class Scripted:
    """Gives the first beats of each record the labels of a script, and the others N."""

    def __init__(self, subjects, scripts):
        self.scripts = {s.tracing: script for s, script in zip(subjects, scripts, strict=True)}

    def predict_proba(self, tracing):
        labels = [
            "NSVFQ".index(letter) for letter in self.scripts[tracing].ljust(len(tracing), "N")
        ]
        return np.eye(5)[labels]


def test_one_guard_counts_recordings_and_the_other_beats(split):
    subjects = split.subjects[:4]
    n_beats = sum(len(subject.tracing) for subject in subjects)
    for metric, expected in {
        "false_ectopy_handheld": 2 / 4,
        "false_ectopy_sinus": 3 / n_beats,
    }.items():
        estimates = measure_guard(Scripted(subjects, ["SV", "FQ", "V", ""]), metric, subjects)
        assert list(estimates) == [metric]
        assert estimates[metric].low < estimates[metric].value == expected


def test_the_guards_records_enter_the_data_hash_only_if_they_are_asked_for(bench, split):
    assert bench.guard_splits == {}
    assert bench.hashes() == split.hashes

    hashes = []
    for n_records in (1, 2):
        guarded = BeatBench(bench.workspace, SimulatedAami(guard_false_ectopy=True))
        guarded.split = split
        guarded.guard_splits = {"false_ectopy_sinus": Split(split.subjects[:n_records])}
        hashes.append(guarded.hashes())
    assert len({own["data_hash"] for own in (*hashes, split.hashes)}) == 3
    assert hashes[0]["folds_hash"] == split.hashes["folds_hash"]


def test_the_real_guards_are_normal_handhelds_and_healthy_peoples_intervals(
    mirror, tmp_path, monkeypatch
):
    monkeypatch.setenv("ECTOPY_MIRROR", str(mirror))
    monkeypatch.setattr(preparing, "_GUARD_HANDHELDS", 20)
    monkeypatch.setattr(
        preparing, "read_intervals", lambda *given: islice(read_intervals(*given), 1)
    )
    bench = BeatBench(Workspace(tmp_path), Aami(guard_false_ectopy=True))
    preparing._write_guard_records(bench.workspace, bench.task)
    handhelds, replayed = (split.subjects for split in bench.guard_splits.values())
    assert len(handhelds) == 20
    assert all(subject.name.startswith("cinc2017/") for subject in handhelds)
    assert replayed
    assert all(subject.patient.startswith("nsrdb/") for subject in replayed)
