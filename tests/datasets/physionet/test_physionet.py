import numpy as np
import pytest

from ectopy import read
from ectopy.datasets.physionet.mitbih import DS1, DS2, PhysioNetCohort, pinned_files
from ectopy.io.wfdb import read_beats
from ectopy.lab.tasks.beats.tasks import BeatTypes, Conditions, ExpertClasses, Premature


@pytest.mark.parametrize(
    ("records", "counts"), [(DS1, [45866, 944, 3788, 415, 8]), (DS2, [44259, 1837, 3221, 388, 7])]
)
def test_beat_counts_are_the_published_ones(mirror, records, counts):
    labels = [read_beats(mirror / f"mitdb/1.0.0/{number}.hea").labels for number in records]
    assert np.bincount(np.concatenate(labels)).tolist() == counts


def test_mlii_is_taken_by_name(mirror):
    recording = read(mirror / "mitdb/1.0.0/114")
    (record,) = (r for r in PhysioNetCohort().development() if r.name == "mitdb/114")
    np.testing.assert_array_equal(recording.signal_mv(record.lead), recording.signals_mv[:, 1])


def test_only_the_person_in_records_201_and_202_is_on_both_sides():
    cohort = PhysioNetCohort()
    development, test = cohort.development(), cohort.test()
    assert (len(development), len(test)) == (22 + 52, 22)
    assert not {r.name for r in development} & {r.name for r in test}
    assert {r.patient for r in development} & {r.patient for r in test} == {"mitdb/201"}


def test_one_switch_gives_ds1_alone():
    assert [r.name for r in PhysioNetCohort(svdb=False).development()] == [
        f"mitdb/{n}" for n in DS1
    ]


def test_every_file_of_every_record_is_pinned():
    cohort, pinned = PhysioNetCohort(), {pin.local for pin in pinned_files()}
    records = cohort.development() + cohort.test()
    assert {f"{r.name}.{ending}" for r in records for ending in ("hea", "dat", "atr")} < pinned
    assert sum(name.startswith("svdb/") for name in pinned) == 52 * 3


@pytest.mark.parametrize("task", [BeatTypes, ExpertClasses, Premature, Conditions])
def test_no_other_task_keeps_that_person_on_both_sides(task):
    cohort = task().cohort()
    assert not {r.patient for r in cohort.development()} & {r.patient for r in cohort.test()}
    assert not cohort.known_overlap
