import numpy as np
import pytest

import ectopy
from ectopy.evaluation.matching import match_beats

FS = 360


@pytest.fixture
def tracing(two_leads):
    return two_leads(20, duration_s=300)[0]


def recording(**leads_mv):
    return ectopy.Recording(np.column_stack(list(leads_mv.values())), FS, tuple(leads_mv))


def found_share(tracing, analysis):
    return np.mean(match_beats(tracing.samples, analysis.beats["sample"].to_numpy(), FS) >= 0)


@pytest.mark.parametrize("fault", [0.0, np.nan, "noise"])
def test_another_lead_stands_in_while_the_main_one_is_off(every_lead_model, tracing, fault):
    first, second = tracing.signal_mv.copy(), tracing.other_leads_mv[0].copy()
    noise = np.random.default_rng(0).normal(0, 3, 30 * FS)
    first[100 * FS : 130 * FS] = second[200 * FS : 230 * FS] = noise if fault == "noise" else fault

    both = ectopy.analyze(recording(II=first, V1=second), every_lead_model)
    assert both.other_leads == ({"II": "V1", "V1": "II"}[both.lead],)
    assert both.unreadable.empty
    assert found_share(tracing, both) > 0.98
    assert len(both.beats) <= len(tracing) + 2
    assert 25 < sum(s["end_s"] - s["start_s"] for s in both.summary()["stand_ins"]) < 40

    alone = ectopy.analyze(recording(II=first, V1=second), every_lead_model, lead="II")
    assert alone.other_leads == ()
    assert found_share(tracing, alone) < 0.93


def test_what_no_lead_shows_is_unreadable(every_lead_model, tracing):
    first, second = tracing.signal_mv.copy(), tracing.other_leads_mv[0].copy()
    first[100 * FS : 130 * FS] = second[110 * FS : 140 * FS] = np.nan
    analysis = ectopy.analyze(recording(II=first, V1=second), every_lead_model)
    ((start_s, end_s, _),) = analysis.unreadable.to_numpy()
    assert (start_s, end_s) == pytest.approx((110, 130), abs=3)


def test_a_channel_whose_beats_come_late_is_not_read(every_lead_model, tracing):
    late = np.roll(tracing.signal_mv, round(0.3 * FS))
    analysis = ectopy.analyze(recording(II=tracing.signal_mv, ch2=late), every_lead_model)
    assert analysis.other_leads == ()


def test_at_most_three_leads_are_read(every_lead_model, tracing):
    leads_mv = dict.fromkeys(("I", "II", "III", "V1", "V2", "V5"), tracing.signal_mv[: 20 * FS])
    analysis = ectopy.analyze(recording(**leads_mv), every_lead_model)
    assert (analysis.lead, analysis.other_leads) == ("II", ("V1", "V5"))


def test_a_model_of_one_lead_answers_as_if_there_were_no_other(model, tracing):
    first = tracing.signal_mv.copy()
    first[100 * FS : 104 * FS] = np.nan
    with_other = ectopy.analyze(recording(II=first, V1=tracing.other_leads_mv[0]), model)
    assert with_other.beats.equals(ectopy.analyze(recording(II=first), model).beats)
