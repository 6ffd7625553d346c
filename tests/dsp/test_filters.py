import numpy as np
import pytest

from ectopy.dsp.filters import remove_baseline, resample


@pytest.mark.parametrize("fs", [128, 511.734, 1000])
def test_the_returned_ratio_places_samples_without_drift(fs):
    def wave(time_s):
        return 100 + np.sin(2 * np.pi * 3 * time_s)

    resampled, ratio = resample(wave(np.arange(round(600 * fs)) / fs), fs, 360)
    expected = wave(np.arange(len(resampled)) / ratio / fs)
    np.testing.assert_allclose(resampled[100:-100], expected[100:-100], atol=0.01)


def test_wander_goes_and_spikes_stay():
    spikes = (np.arange(7200) % 300 == 150).astype(float)
    wander = 2 + 0.5 * np.sin(2 * np.pi * 0.1 * np.arange(7200) / 360)
    levelled = remove_baseline(spikes + wander, 360)
    np.testing.assert_allclose(levelled[200:-200], spikes[200:-200], atol=0.02)
