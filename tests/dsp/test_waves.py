import numpy as np
import pytest

from ectopy import read
from ectopy.datasets.physionet.ludb import HELD_OUT, TRAINING, read_waves
from ectopy.dsp import waves
from ectopy.io.wfdb import read_wfdb_annotations
from ectopy.lab.measures.waves import wave_errors


def test_qrs_duration_is_within_8_ms_of_the_marks_on_unseen_records(mirror):
    assert not set(HELD_OUT) & set(TRAINING)
    errors = wave_errors([mirror / f"ludb/1.0.1/data/{number}.hea" for number in HELD_OUT])
    assert errors["median_qrs_error_ms"].value < 8 < errors["constant_qrs_error_ms"].value
    for wave in ("p", "qrs", "t"):
        assert errors[f"sensitivity_{wave}"].value > 0.9
        assert max(errors[f"{wave}_{end}_error_ms"].value for end in ("onset", "end")) < 25


def test_ludbs_marks_go_to_the_right_beats(mirror):
    marked = read_waves(mirror / "ludb/1.0.1/data/1.hea", "II")
    assert marked.samples[1] == 1342
    second = [marked.waves[wave][1].tolist() for wave in ("p", "qrs", "t")]
    assert second == [[1250, 1302], [1324, 1374], [1458, 1572]]
    assert np.isnan(marked.waves["p"][0]).all()


@pytest.mark.parametrize(
    ("number", "symbol", "wide"), [(101, "N", 0), (109, "L", 1), (119, "V", 1)]
)
def test_it_carries_over_to_holter_recordings(mirror, number, symbol, wide):
    recording = read(mirror / f"mitdb/1.0.0/{number}")
    marks = read_wfdb_annotations(mirror / f"mitdb/1.0.0/{number}.hea")
    lead = (recording.signal_mv(), recording.fs, marks.samples[marks.symbols == symbol])
    assert (np.nanmedian(waves.durations_ms(waves.boundaries(waves.QRS, *lead))) >= 120) == wide


@pytest.mark.parametrize("fs", [128, 1000])
def test_gain_offset_polarity_and_rate_hardly_matter(patient, fs):
    (plain, _), (other, _) = patient(2), patient(2, fs=fs)
    plain_s = waves.boundaries(waves.QRS, plain.signal_mv, plain.fs, plain.samples)
    other_s = waves.boundaries(waves.QRS, 2000 - 500 * other.signal_mv, fs, other.samples)
    assert np.abs(np.median(plain_s - other_s, axis=0)).max() < 0.008


def test_a_beat_in_a_gap_a_flat_line_or_at_the_edge_has_no_boundaries(patient):
    tracing, _ = patient(2)
    samples = tracing.samples[:5] - tracing.samples[0]
    signal = tracing.signal_mv[tracing.samples[0] :].copy()
    signal[samples[1] + 3], signal[samples[2] - 99 : samples[2] + 99] = np.nan, 1
    signal[samples[3]] = np.inf
    bounds_s = waves.boundaries(waves.QRS, signal, tracing.fs, samples)
    assert np.isnan(bounds_s).all(axis=1).tolist() == [True] * 4 + [False]
    assert np.isnan(waves.st_levels(signal, tracing.fs, samples, bounds_s)[:4]).all()


def test_heights_and_the_st_level_are_read_off_the_signal():
    signal = np.interp(np.arange(1000), [460, 500, 540], [1, 2.2, 1.2]).astype(np.float32)
    lead, bounds_s = (signal, 1000, np.array([500])), np.array([[-0.04, 0.04]])
    assert waves.st_levels(*lead, bounds_s) == pytest.approx([0.2])
    assert waves.amplitudes(*lead, bounds_s) == pytest.approx([1.1])
