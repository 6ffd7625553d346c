import numpy as np

from ectopy.holter.spans import Span, is_within, rhythm_spans, unreadable_spans
from ectopy.recording import Tracing
from ectopy.rhythm import AF, NOISE, SINUS, VF, ScannedLead


def steps(*runs):
    return np.concatenate([np.full(n_steps, rhythm) for rhythm, n_steps in runs])


def test_fibrillation_goes_on_under_short_noise_only():
    labels = steps((SINUS, 2), (AF, 5), (NOISE, 3), (AF, 5), (NOISE, 40), (AF, 5))
    assert rhythm_spans(labels, 119.5) == [Span("af", 4, 30), Span("af", 110, 119.5)]


def test_vf_is_cut_out_of_what_the_detector_could_not_read():
    tracing = Tracing(np.zeros(6000, np.float32), 100, np.empty(0, int))
    lead = ScannedLead(tracing, np.empty(0), np.empty((0, 2)), np.array([[9.0, 50]]), ("missing",))
    labels = steps((NOISE, 1), (SINUS, 4), (VF, 15), (SINUS, 10))
    assert unreadable_spans(lead, labels) == [Span("noise", 0, 2), Span("missing", 40, 50)]


def test_a_span_holds_its_start_and_not_its_end():
    spans = [Span("noise", 4, 6), Span("vf", 2, 4)]
    assert is_within(np.array([1.9, 2, 4, 5.9, 6]), spans).tolist() == [0, 1, 1, 1, 0]
