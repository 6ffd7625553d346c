import numpy as np

from ectopy.datasets.simulated.heart import simulate
from ectopy.dsp.detection.scanned import scan_lead


def test_a_dropout_in_a_long_gap_is_dead_and_the_rest_of_the_gap_is_not():
    signal_mv = simulate(1, 90, 250).signal_mv
    signal_mv[5000:15_000] = np.sin(2 * np.pi * 5 * np.arange(10_000) / 250)
    signal_mv[6000:6250] = np.nan
    lead = scan_lead(signal_mv, 250)
    np.testing.assert_allclose(lead.beatless_s, [[20, 60]], atol=1.5)
    assert lead.dead_s.tolist() == [[24, 25]]
