import numpy as np

from ectopy.datasets.conditions import CLASSES, condition_class
from ectopy.datasets.segments import label_stretches, premature_class
from ectopy.io.wfdb import Marks
from ectopy.recording import UNLABELLED


def test_stretches_do_not_overlap_and_take_the_class_of_their_own_beats():
    samples, symbols = np.arange(0, 5100, 100), np.full(51, "N")
    symbols[[12, 23, 33, 34]] = list("VAVA")
    marks = Marks(samples, symbols, np.array(["(N"] * 45 + ["(AFIB"] * 6))
    beats = label_stretches(np.zeros(5100), 100, samples, marks, 10, premature_class)
    assert beats.samples.tolist() == samples.tolist()
    labelled = beats.labels != UNLABELLED
    # The fourth has both kinds of premature beat, and the fifth is partly fibrillation.
    assert dict(zip(samples[labelled], beats.labels[labelled], strict=True)) == {
        500: 0,
        1500: 1,
        2500: 2,
    }


def test_a_stretch_without_beats_is_centred_on_its_largest_deflection():
    signal = np.zeros(1000)
    signal[430] = -1
    marks = Marks(np.array([0]), np.array(["+"]), np.array(["(VFL"]))
    beats = label_stretches(signal, 100, np.array([990]), marks, 8, condition_class)
    assert beats.samples.tolist() == [430, 990]
    assert beats.labels.tolist() == [CLASSES.index("VF"), UNLABELLED]
