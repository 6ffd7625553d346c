import numpy as np

from ectopy.datasets.physionet.conditions import CLASSES, condition_class
from ectopy.datasets.segments import label_segments, premature_class
from ectopy.io.wfdb import WfdbAnnotations
from ectopy.recording import UNLABELLED


def test_segments_do_not_overlap_and_take_the_class_of_their_own_beats():
    samples, symbols = np.arange(0, 5100, 100), np.full(51, "N")
    symbols[[12, 23, 33, 34]] = list("VAVA")
    marks = WfdbAnnotations(samples, symbols, np.array(["(N"] * 45 + ["(AFIB"] * 6))
    beats = label_segments(5100, 100, samples, marks, 10, premature_class)
    assert beats.samples.tolist() == samples.tolist()
    labelled = beats.labels != UNLABELLED
    # The fourth has both kinds of premature beat, and the fifth is partly fibrillation.
    assert dict(zip(samples[labelled], beats.labels[labelled], strict=True)) == {
        500: 0,
        1500: 1,
        2500: 2,
    }


def test_a_segment_has_a_condition_only_if_it_lasts_throughout():
    marks = WfdbAnnotations(np.array([0, 1200]), np.array(["+", "+"]), np.array(["(VFL", "(NOISE"]))
    beats = label_segments(2000, 100, np.array([430, 990, 1300]), marks, 8, condition_class)
    assert beats.labels.tolist() == [CLASSES.index("VF"), UNLABELLED, UNLABELLED]
