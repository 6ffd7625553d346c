from types import SimpleNamespace

import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.lab.measures.ideas import Ideas
from ectopy.lab.measures.mapping import Mapping
from ectopy.lab.tasks.beats.splits import Split, Subject, read_split, write_split
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.lab.workspace.paths import Workspace

TREES = {"method": "boosted-trees", "settings": {"rounds": 20, "learning_rate": 0.2}}


@pytest.fixture
def subjects(two_leads):
    return [
        Subject(f"db{seed % 2}/{seed}", str(seed), *two_leads(seed), fold=seed % 3)
        for seed in range(1, 13)
    ]


@pytest.fixture
def measured(subjects, tmp_path):
    workspace = Workspace(tmp_path)
    write_split(workspace.split("aami", "development"), Split(subjects))

    def run(measure):
        results = measure.run(SimpleNamespace(workspace=workspace, task=Aami(), seed=0))
        return {r.prefix + name: e.value for r in results for name, e in r.estimates.items()}

    return run


def test_a_split_keeps_the_other_leads(subjects, tmp_path):
    write_split(tmp_path, Split(subjects[:1]))
    (stored,) = read_split(tmp_path).subjects
    assert np.array_equal(stored.tracing.other_leads_mv, subjects[0].tracing.other_leads_mv)


@pytest.mark.parametrize("scored_on", ["folds", "other-database"])
def test_only_set_aside_ever_sees_the_set_aside_patients(subjects, scored_on):
    def rounds(scored_on):
        return Ideas(task="aami", scored_on=scored_on, ideas={"a": TREES})._rounds(subjects)

    ((design, set_aside),) = rounds("set-aside")
    assert 2 <= len(set_aside) <= 4  # The parts balance the beats, and not the 12 patients.
    for training, scored in rounds(scored_on):
        assert {*training, *scored} == set(design)
        assert not set(training) & set(scored)


def test_a_gain_is_the_difference_from_the_idea_that_it_is_against(measured):
    weak = {"method": "boosted-trees", "settings": {"rounds": 1, "learning_rate": 0.01}}
    ideas = {"weak": weak, "good": TREES, "again": TREES | {"against": "weak"}}
    values = measured(Ideas(task="aami", ideas=ideas))
    gain = values["good_folds_f1_SV"] - values["weak_folds_f1_SV"]
    assert gain > 0.3
    assert values["again_folds_gain_f1_SV"] == pytest.approx(gain, abs=1e-3)
    assert values["again_folds_probability_f1_SV"] > 0.95


def test_an_idea_cannot_be_against_a_later_one():
    with pytest.raises(EctopyError, match="Name an earlier idea"):
        Ideas(task="aami", ideas={"a": TREES | {"against": "b"}, "b": TREES}).check(Aami())


@pytest.mark.slow
def test_the_ceiling_of_a_mapping_lies_above_it(measured, quick_settings):
    settings = quick_settings("cnn") | {"epochs": 2}
    values = measured(Mapping(task="aami", settings=settings, readings={"ours": {}}))
    assert values["ours_ceiling_f1_V"] > values["ours_f1_V"]
