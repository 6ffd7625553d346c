import numpy as np
import pytest
import wfdb

from ectopy.analysis.annotation_marks import annotation_marks
from ectopy.holter.spans import Span
from ectopy.io.annotation_writer import annotation_bytes


@pytest.fixture
def written(tmp_path):
    """Write a minute at 100 Hz, and return what wfdb reads: (second, symbol, note or subtype)."""

    def write(episodes=(), unreadable=(), beats_s=()):
        spans = [[Span(*span) for span in spans] for spans in (episodes, unreadable)]
        marks = annotation_marks(*spans, fs=100, n_samples=6000)
        samples = np.array(beats_s, int) * 100
        content = annotation_bytes(samples, np.zeros_like(samples), 100, marks)
        (tmp_path / "r.ectopy").write_bytes(content)
        found = wfdb.rdann(str(tmp_path / "r"), "ectopy")
        rows = zip(found.sample, found.symbol, found.aux_note, found.subtype, strict=True)
        return [(sample / 100, symbol, note or subtype) for sample, symbol, note, subtype in rows]

    return write


def test_sinus_rhythm_has_only_beats(written):
    assert written([("tachycardia", 0, 30)], beats_s=[1, 2]) == [(1, "N", 0), (2, "N", 0)]


def test_af_resumes_after_the_tachycardia_that_interrupts_it(written):
    assert written([("af", 0, 40), ("vt", 20, 25)], beats_s=[0, 19, 50]) == [
        (0, "+", "(AFIB"),
        (0, "N", 0),
        (19, "N", 0),
        (20, "+", "(VT"),
        (25, "+", "(AFIB"),
        (40, "+", "(N"),
        (50, "N", 0),
    ]


def test_vf_is_enclosed_in_brackets_even_at_the_end_of_the_recording(written):
    assert written([("vf", 30, 60)]) == [(30, "+", "(VF"), (30, "[", 0), (59.99, "]", 0)]


def test_nothing_is_marked_inside_an_unreadable_segment(written):
    unreadable = [("noise", 10, 15), ("flat", 15, 20)]
    assert written([("af", 12, 60)], unreadable) == [
        (10, "~", -1),
        (20, "~", 0),
        (20, "+", "(AFIB"),
    ]
