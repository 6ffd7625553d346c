"""The rhythm task's metrics, against hand calculations."""

import numpy as np
import pytest

from ectopy.evaluation.aami import ec57_metrics
from ectopy.evaluation.matching import matched_confusion
from ectopy.evaluation.ratios import pool_ratios
from ectopy.evaluation.reading import reading_ratios, span_labels
from ectopy.evaluation.rhythm import (
    derive_metrics,
    estimates_by_database,
    example_ratios,
    interval_ratios,
    step_confusion,
)
from ectopy.recording import Beats, Tracing
from ectopy.rhythm import (
    AF,
    HANDHELD,
    HOLTER,
    NOISE,
    NOISE_STRESS,
    PACED,
    REPLAYED,
    RESTING,
    SINUS,
    STEP_S,
    VERDICTS,
    VF,
    VT,
    IntervalExample,
    RhythmExample,
    ScannedLead,
    reference_row,
)

FS = 100
#: Steps are written as letters: sinus, AF, SVT, VT, VF, paced and noise.
LETTERS = ".astfpn"
ROWS = {letter: reference_row(rhythm) for rhythm, letter in enumerate(LETTERS)}
ROWS |= {"t": reference_row(VT, unknown=[VF]), "?": reference_row(None, unknown=range(7))}


def example(steps, kind=HOLTER, name="db/1", **fields):
    signal_mv = np.zeros(round(len(steps) * STEP_S * FS))
    lead = ScannedLead(Tracing(signal_mv, FS, np.empty(0, int)), *np.empty((3, 0)))
    rhythms = np.array([ROWS[letter] for letter in steps])
    return RhythmExample(name, kind, name, lead, rhythms, np.empty(0), **fields)


def labels(steps):
    return np.array([LETTERS.index(letter) for letter in steps])


def ratios(reference, predicted, **fields):
    return example_ratios(example(reference, **fields), labels(predicted), "sinus")


def handheld(reference, predicted):
    recording = example("?", HANDHELD, verdict=VERDICTS.index(reference))
    return example_ratios(recording, labels("."), predicted)


def pooled(*records):
    return pool_ratios(records, derive_metrics)


def beats(text):
    """Return a beat a second, with the AAMI class of each letter. A space is no beat."""
    seconds = [second for second, letter in enumerate(text) if letter != " "]
    return Beats(
        np.array(seconds, int) * FS, np.array(["NSVFQ".index(text[s]) for s in seconds], int)
    )


def test_the_challenge_score_is_the_mean_f1_of_three_verdicts():
    pairs = ["sinus sinus", "sinus sinus", "sinus noisy", "af af", "af other", "other other"]
    pairs += ["noisy sinus", "noisy noisy"]
    metrics = pooled(*(handheld(*pair.split()) for pair in pairs))
    assert metrics["challenge_f1_af"] == pytest.approx(2 / 3)
    assert metrics["challenge_f1"] == pytest.approx((4 / 6 + 2 / 3 + 2 / 3) / 3)
    assert (metrics["normal_called_noisy"], metrics["noisy_called_noisy"]) == (1 / 3, 1 / 2)


def test_time_is_pooled_and_unknown_steps_count_for_nothing():
    metrics = pooled(ratios("aaaa..??", "aaa.a.aa"), ratios("aa..", "...."))
    assert metrics["sensitivity_af"] == 3 / 6
    assert metrics["ppv_af"] == 3 / 4
    assert metrics["specificity_af"] == 3 / 4
    assert metrics["f1_af"] == 6 / 10


def test_vf_is_scored_by_time_by_patient_and_against_tachycardia_and_noise():
    metrics = pooled(ratios("..ttffff", ".fftfffn"), ratios("ffff", "nn.."), ratios("..", ".."))
    assert metrics["sensitivity_vf"] == 3 / 8
    assert metrics["specificity_vf"] == 3 / 4
    assert metrics["vf_patients_flagged"] == 1 / 2
    assert metrics["vt_called_vf"] == 1 / 2
    assert metrics["vf_called_noise"] == 3 / 8


def test_a_vf_episode_is_false_only_if_it_touches_nothing_that_may_be_vf():
    reference = "......t..f..?..n"
    predicted = "ff.f.ff.ff.ff..f"
    hours = 13 * STEP_S / 3600
    for kind in (HOLTER, NOISE_STRESS):
        metrics = pooled(ratios(reference, predicted, kind=kind))
        assert metrics["false_vf_per_hour"] == pytest.approx(3 / hours)
    assert "false_vf_per_hour" not in pooled(ratios(reference, predicted, name="vfdb/418"))


def test_one_step_is_enough_to_find_a_rhythm_in_a_short_recording():
    resting = [("aa", ".a"), ("aa", ".."), ("pp", "p."), ("..", "a."), ("..", ".."), ("ss", "ap")]
    replayed = [("..", ".n"), ("..", ".s")]
    assert pooled(
        *(ratios(*pair, kind=RESTING) for pair in resting),
        *(ratios(*pair, kind=REPLAYED) for pair in replayed),
    ) == {
        "resting_found_af": 1 / 2,
        "resting_found_paced": 1,
        "resting_false_af": 1 / 2,
        "resting_false_paced": 0,
        "replayed_false_episode": 1 / 2,
    }


def test_the_deciding_metric_needs_all_three_of_its_parts():
    holter = ratios("aaff", "a.ff")
    assert "mean_f1" not in pooled(holter)
    handhelds = [handheld(verdict, verdict) for verdict in VERDICTS]
    assert pooled(holter, *handhelds)["mean_f1"] == pytest.approx((1 + 2 / 3 + 1) / 3)


def test_each_database_gets_the_metrics_that_it_shares_and_can_measure():
    examples = [example("aa", name="one/1"), example("..", name="two/1")]
    examples.append(example("aa", RESTING, "three/1"))
    records = [example_ratios(e, labels("a."), "af") for e in examples]
    estimates = estimates_by_database(examples, records)
    assert estimates["f1_af"].value == 1 / 2
    assert estimates["one_f1_af"].value == 2 / 3
    assert estimates["two_specificity_af"].value == 1 / 2
    assert not {"two_f1_af", "two_ppv_af", "three_resting_found_af"} & set(estimates)


def test_af_is_scored_by_beat_on_interval_sequences():
    sequence = IntervalExample(
        "db/1", np.arange(5.0), np.array([1, 1, 0, 0, -1]), np.zeros(5, bool)
    )
    metrics = pooled(interval_ratios(sequence, np.array([1, 0, 0, 0, 1], bool)))
    assert (metrics["intervals_f1_af"], metrics["intervals_specificity_af"]) == (2 / 3, 1)


def test_the_confusion_matrix_counts_the_steps_whose_rhythm_is_known():
    confusion = step_confusion(example("..f?"), labels(".an."))
    assert np.argwhere(confusion).tolist() == [[SINUS, SINUS], [SINUS, AF], [VF, NOISE]]


def test_episodes_become_steps_and_even_the_shortest_counts():
    episodes = [("af", 0, 6.2), ("vt", 3.1, 3.9), ("pause", 8, 10), ("paced", 10, 12.5)]
    steps = span_labels(12.5, episodes, unreadable=[("noise", 4, 10)])
    assert steps.tolist() == [AF, VT, AF, NOISE, NOISE, PACED, PACED]


def test_the_beats_of_a_holter_get_the_ec57_metrics():
    reference, reported = beats("NNSSVVFQN N"), beats("NSS VNVVVVN")
    metrics = pooled(reading_ratios(example("......", reference_beats=reference), reported))
    expected = ec57_metrics(matched_confusion(reference, reported, FS, 5))
    assert len(metrics) == 9
    assert metrics == pytest.approx({name: float(expected[name]) for name in metrics})


def test_other_kinds_of_recording_are_asked_about_false_and_true_ectopy():
    normal = example("..", HANDHELD, verdict=VERDICTS.index("sinus"))
    noisy = example("nn", NOISE_STRESS, reference_beats=beats("N VV"))
    assert pooled(
        reading_ratios(normal, beats("NSSN")),
        reading_ratios(normal, beats("NNQ")),
        reading_ratios(example("..", RESTING, has_pvc=True), beats("NV")),
        reading_ratios(example("..", REPLAYED), beats("NSNN")),
        reading_ratios(example("pp", reference_beats=beats("QQQQ")), beats("QQVN")),
        reading_ratios(noisy, beats("SVV ")),
    ) == pytest.approx(
        {
            "normal_with_ectopy": 1 / 2,
            "resting_found_pvc": 1,
            "replayed_false_ectopy": 1 / 4,
            "paced_called_Q": 1 / 2,
            "paced_called_ectopic": 1 / 4,
            "noise_false_ectopy_per_hour": 2 / (4 / 3600),
            "noise_found_V": 1 / 2,
        }
    )
