import numpy as np
import pytest

from ectopy.evaluation.digitizing import snr_db

SIGNAL = np.random.default_rng(0).normal(size=1001)


def test_a_tenth_of_error_is_20_db_whatever_the_level_and_a_small_shift():
    late = np.append(np.full(30, np.nan), 0.9 * SIGNAL + 5)
    assert snr_db(SIGNAL, late, 500) == pytest.approx(20)


def test_a_shift_beyond_a_tenth_of_a_second_is_not_forgiven():
    assert snr_db(SIGNAL, np.append(np.full(51, np.nan), SIGNAL), 500) < 0


def test_a_missing_lead_has_0_db():
    assert snr_db(SIGNAL, np.full(10, np.nan), 500) == 0
