import numpy as np
import pytest

from ectopy.holter.episodes import episodes, recording_verdict
from ectopy.holter.findings import findings
from ectopy.holter.wording import duration_text


def found_in(reading, qrs_ms=90):
    found = episodes(reading)
    return findings(reading, found, recording_verdict(reading, found), qrs_ms)


def test_sinus_rhythm_has_no_finding(reading_of):
    assert found_in(reading_of([1] * 60)) == []


def test_the_most_serious_finding_comes_first_and_points_at_its_episode(reading_of):
    reading = reading_of(
        [1] * 20 + [2.2] + [1] * 279,
        "NNSNNNNVNNNNNVV",
        rhythms=[("af", 40, 100), ("af", 110, 140), ("vf", 200, 230)],
        unreadable=[("flat", 230, 242)],
    )
    found = found_in(reading, qrs_ms=130)
    assert [(finding.kind, finding.serious) for finding in found] == [
        *[(kind, True) for kind in ("vf", "flat", "af")],
        *[(kind, False) for kind in ("pause", "ventricular-ectopy", "supraventricular-ectopy")],
        ("wide-qrs", False),
    ]
    assert [finding.time_s for finding in found[:3]] == [215, 232, 70]
    assert [finding.text for finding in found[:5]] == [
        "Ventricular fibrillation or flutter: 1 episode of 30 s.",
        "The lead is flat for 12 s: asystole or a loose electrode.",
        "Atrial fibrillation or flutter for 30% of the recording: 2 episodes, 1 min 30 s in all, "
        "the longest 1 min at 60 bpm.",
        "A pause of 2.2 s.",
        "3 ventricular ectopic beats (V), 1.2% of all beats, with 1 couplet.",
    ]


@pytest.mark.parametrize(
    ("intervals_s", "serious"),
    [([1] * 9 + [2.9], False), ([1] * 9 + [3], True), ([1.3] * 30, False), ([1.7] * 30, True)],
)
def test_a_pause_or_a_slow_rate_is_serious_by_its_degree(reading_of, intervals_s, serious):
    assert [finding.serious for finding in found_in(reading_of(intervals_s))] == [serious]


def test_a_tachycardia_says_how_it_began(reading_of, intervals_at):
    def tachycardia(*arguments, **options):
        found = found_in(reading_of(*arguments, **options))
        (text,) = [finding.text for finding in found if finding.kind == "tachycardia"]
        return text

    untold = "sinus tachycardia and SVT cannot be told apart"
    ramp_s = intervals_at(lambda t: 75 + t / 2 + 6 * np.sin(t), 120)
    step_s = [1] * 60 + [0.4] * 150
    assert "built up gradually" in tachycardia(ramp_s)
    assert "built up gradually" in tachycardia(ramp_s, "N" * 140 + "VVV")
    assert "began abruptly" in tachycardia(step_s)
    assert f"onset was not recorded, so {untold}" in tachycardia([0.43] * 70)
    assert "onset was not recorded" in tachycardia(step_s, unreadable=[("noise", 59.5, 62.1)])
    assert f"another arrhythmia, so {untold}" in tachycardia(step_s, rhythms=[("af", 50, 70)])


def test_much_unreadable_time_is_a_finding(reading_of):
    assert found_in(reading_of([1] * 100, unreadable=[("noise", 10, 15), ("flat", 30, 33)])) == []
    (finding,) = found_in(reading_of([1] * 100, unreadable=[("noise", 10, 30)]))
    assert (finding.kind, finding.serious) == ("unreadable", False)
    assert finding.text.startswith("20 s (20% of the recording) cannot be read")


@pytest.mark.parametrize(
    ("verdict", "kind"), [("af",) * 2, ("other",) * 2, ("noisy", "unreadable")]
)
def test_a_verdict_is_never_left_without_a_finding(reading_of, verdict, kind):
    assert [finding.kind for finding in found_in(reading_of([1] * 30, verdict=verdict))] == [kind]


def test_bigeminy_names_the_origin_of_its_beats(reading_of):
    assert found_in(reading_of([1] * 30, "NSNSNS"))[0].text.startswith("Supraventricular bigeminy")


def test_a_duration_is_rounded_before_its_unit_is_chosen():
    texts = [duration_text(seconds) for seconds in (2.44, 9.97, 59.7, 200, 3599.8, 7500)]
    assert texts == ["2.4 s", "10 s", "1 min", "3 min 20 s", "1 h", "2 h 5 min"]
