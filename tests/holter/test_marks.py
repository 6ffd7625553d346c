import numpy as np

from ectopy import detect_beats
from ectopy.holter.marks import steady_marks
from ectopy.recording import Tracing

FS = 500.0
TIMES_S = 1 + 0.8 * np.arange(60)


def lead(s_depths):
    """Return perfectly regular beats, each an R wave of 1 mV and an S wave 40 ms later."""
    after_s = np.arange(50 * FS)[:, None] / FS - TIMES_S
    r_waves, s_waves = (np.exp(-(((after_s - delay_s) / 0.014) ** 2)) for delay_s in (0, 0.04))
    signal_mv = (r_waves.sum(axis=1) - s_waves @ s_depths).astype(np.float32)
    return Tracing(signal_mv, FS, detect_beats(signal_mv, FS))


def rmssd_ms(samples):
    return 1000 * np.sqrt(np.mean(np.diff(samples / FS, 2) ** 2))


def test_marks_that_jump_between_r_and_s_are_put_on_one_of_them():
    tracing = lead(np.random.default_rng(0).uniform(0.93, 1.07, len(TIMES_S)))
    assert len(tracing) == len(TIMES_S)
    assert rmssd_ms(tracing.samples) > 30
    assert rmssd_ms(steady_marks(tracing)) < 4


def test_marks_that_are_steady_stay_where_they_are():
    tracing = lead(np.random.default_rng(0).uniform(0.2, 0.5, len(TIMES_S)))
    np.testing.assert_array_equal(steady_marks(tracing), tracing.samples)
