import numpy as np
import pytest

from ectopy.holter.agreement import agree
from ectopy.recording import AAMI_CLASSES, Tracing
from ectopy.rhythm import AF, PACED, SINUS, SVT, VT

FS = 250
CONVINCING, DOUBTFUL, ABSURD = 5.0, -1.5, -20.0


def agreed(labels, rr_s, rhythm=SINUS, log_odds=np.nan, downward=()):
    """Return the labels after agreement, with "." for an artefact. `rr_s` precede each beat."""
    times_s = 1 + np.cumsum(np.broadcast_to(rr_s, len(labels)))
    clock_s = np.arange(round((times_s[-1] + 1) * FS)) / FS
    signs = np.where(np.isin(np.arange(len(labels)), downward), -1, 1)
    signal_mv = np.exp(-(((clock_s[:, None] - times_s) / 0.02) ** 2)) @ signs
    tracing = Tracing(signal_mv.astype(np.float32), FS, np.rint(times_s * FS).astype(int))
    given = 0.01 + 0.95 * np.eye(5)[[AAMI_CLASSES.index(label) for label in labels]]

    rhythms, log_odds = (np.broadcast_to(value, len(labels)) for value in (rhythm, log_odds))
    probabilities, is_beat = agree(tracing, given, rhythms, log_odds)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    return "".join(np.where(is_beat, np.array(AAMI_CLASSES)[probabilities.argmax(axis=1)], "."))


EARLY = [1, 1, 1, 0.6, 1.2, 1, 1]


def test_an_early_s_beat_stands_in_sinus_rhythm_and_not_in_fibrillation():
    assert agreed("NNNSNNN", EARLY) == "NNNSNNN"
    assert agreed("NNNSNNN", EARLY, AF) == "NNNNNNN"
    assert agreed("NNNVNNN", EARLY, AF) == "NNNVNNN"


def test_a_run_of_s_stands_only_if_it_starts_or_stops_abruptly():
    labels = "N" * 10 + "S" * 30 + "N" * 10
    abrupt = [0.8] * 10 + [0.4] * 30 + [0.8] * 10
    assert agreed(labels, abrupt) == labels
    assert agreed(labels, np.linspace(0.8, 0.4, 50)) == "N" * 50
    assert agreed("S" * 50, 0.43) == "N" * 50, "its onset was not recorded"


def test_one_missed_beat_does_not_make_exercise_a_tachycardia():
    rr_s = [*np.linspace(0.7, 0.4, 40), 0.8, *[0.4] * 9]
    assert agreed("N" * 10 + "S" * 30 + "N" * 10, rr_s) == "N" * 50


def test_a_tachycardia_keeps_its_s_beats_where_only_some_were_labelled():
    labels = "N" * 10 + "NNSSSSSVSSSSSSSSSSNN" + "N" * 10
    assert agreed(labels, [0.8] * 10 + [0.4] * 20 + [0.8] * 10) == labels


def test_a_doubtful_ectopic_beat_is_believed_only_where_others_are_convincing():
    labels = "NNNVNNN" * 4
    log_odds = np.full(28, DOUBTFUL)
    assert agreed(labels, EARLY * 4, log_odds=log_odds) == "N" * 28
    log_odds[7:] = CONVINCING
    assert agreed(labels, EARLY * 4, log_odds=log_odds) == labels


def test_atrial_bigeminy_is_convincing_by_its_pattern():
    labels = "NN" + "SN" * 10
    assert agreed(labels, [1, 1] + [0.8, 1.1] * 10, log_odds=DOUBTFUL) == labels


def test_an_unlikely_complex_that_splits_an_interval_is_no_beat():
    splitting = [1, 1, 1, 0.4, 0.6, 1, 1, 1, 1]
    assert agreed("NNNVNNNNN", splitting, log_odds=ABSURD) == "NNN.NNNNN"
    assert agreed("NNNVNNNNN", splitting, log_odds=CONVINCING) == "NNNVNNNNN"
    assert agreed("NNNVNNNNN", 1, log_odds=ABSURD) == "N" * 9


@pytest.mark.parametrize(
    ("rhythm", "expected"), [(PACED, "QQQQVQQNQ"), (VT, "VVVVVVVNV"), (SVT, "SVSSVSSSS")]
)
def test_a_rhythm_gives_its_label_to_the_beats_that_belong_to_it(rhythm, expected):
    assert agreed("NVNNVNNNN", 0.5, rhythm, downward=(4, 7)) == expected
