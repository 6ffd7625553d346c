import numpy as np
import pytest

from ectopy import EctopyError, detect_beats, read
from ectopy.evaluation.matching import match_beats
from ectopy.io.wfdb import read_beats


def f1(reference, detected, fs):
    return 2 * (match_beats(reference, detected, fs) >= 0).sum() / (len(reference) + len(detected))


@pytest.mark.parametrize("fs", [100, 128, 257.3, 360, 1000, 2000])
def test_beats_are_found_in_the_inputs_own_samples_at_any_rate(patient, fs):
    tracing, _ = patient(3, 60, fs)
    detected = detect_beats(tracing.signal_mv, fs)
    assert f1(tracing.samples, detected, fs) > 0.98
    assert np.abs(detected[-1] - tracing.samples).min() / fs < 0.03


def test_a_gap_holds_no_beats_and_spoils_none_around_it(patient):
    tracing, _ = patient(3, 60)
    signal = tracing.signal_mv.copy()
    signal[7200:10800] = signal[tracing.samples[5]] = np.nan
    outside = tracing.samples[(tracing.samples < 7200) | (tracing.samples >= 10800)]
    detected = detect_beats(signal, 360)
    assert f1(outside, detected, 360) > 0.97
    assert not ((detected > 7200) & (detected < 10799)).any()


@pytest.mark.parametrize("height_mv", [20, -500])
def test_a_huge_artefact_does_not_hide_the_beats_after_it(patient, height_mv):
    tracing, _ = patient(3, 60)
    signal = tracing.signal_mv.copy()
    signal[3600:3630] += height_mv
    assert f1(tracing.samples, detect_beats(signal, 360), 360) > 0.95


@pytest.mark.parametrize("signal", [[], [1, 2], np.ones(5000), np.full(5000, np.nan)])
def test_nothing_is_found_where_there_is_nothing(signal):
    assert len(detect_beats(signal, 360)) == 0


def test_several_leads_are_refused():
    with pytest.raises(EctopyError, match="one lead"):
        detect_beats(np.zeros((5000, 2)), 360)


@pytest.mark.parametrize("name", ["mitdb/1.0.0/114", "svdb/1.0.0/800"])
def test_detection_holds_a_floor_on_real_development_records(mirror, name):
    recording, reference = read(mirror / name), read_beats(mirror / f"{name}.hea").samples
    end = round(300 * recording.fs)
    detected = detect_beats(recording.signal_mv()[:end], recording.fs)
    assert f1(reference[reference < end], detected, recording.fs) > 0.99
