import json

import numpy as np
import pytest

from ectopy import EctopyError, detect_beats, read


def spikes(heights):
    signal = np.zeros(1000)
    signal[list(heights)] = list(heights.values())
    return signal


def test_as_written_it_loses_low_peaks_and_finds_one_a_block():
    # The blocks' maxima are 1, 3, 2 and 2, and their mean is 2.
    signal = spikes({100: 1, 270: 2.9, 450: 3, 600: 2, 900: 2})
    assert detect_beats(signal, 360, "threshold").tolist() == [450, 600, 900]
    tuned = detect_beats(signal, 360, "threshold: block_s=0.25, level=0.2")
    assert tuned.tolist() == [100, 270, 450, 600, 900]


def test_a_complex_across_two_blocks_is_one_beat():
    assert detect_beats(spikes({249: 2, 250: 2.1}), 360, "threshold").tolist() == [250]


@pytest.mark.parametrize("signal", [[], [1.0], np.ones(900), np.full(900, np.nan)])
def test_nothing_is_found_in_nothing(signal):
    assert len(detect_beats(signal, 360, "threshold")) == 0


@pytest.mark.parametrize(
    "detector", ["pan", "network:level=1", "threshold:level", "threshold:level=0", "threshold:x=1"]
)
def test_a_wrong_name_or_option_is_refused(detector):
    with pytest.raises(EctopyError, match="detector"):
        detect_beats(np.zeros(9), 360, detector)


def test_analyze_uses_the_detector_that_is_named(cli, record, tmp_path):
    (path, heart), detector = record(), "threshold:block_s=2"
    assert cli("analyze", path, "--out", tmp_path, "--detector", detector)[0] == 0
    summary = json.loads((tmp_path / "rec.summary.json").read_text())
    assert summary["detector"] == detector
    assert summary["beats"] == len(detect_beats(read(path).signal_mv(), heart.fs, detector))
    assert summary["beats"] < len(heart.samples)


def test_the_gapless_detector_adds_a_mark_a_second_to_a_long_gap_and_nowhere_else(patient):
    signal = patient(1)[0].signal_mv.copy()
    signal[3600:7200] = 0
    plain, gapless = (detect_beats(signal, 360, name) for name in ("network", "gapless"))
    added = np.setdiff1d(gapless, plain)
    assert len(gapless) - len(plain) == len(added) > 8
    assert np.diff(gapless).max() < 3 * 360 < np.diff(plain).max()
    assert added.min() > 3200
    assert added.max() < 7600
