import numpy as np
import pytest

from ectopy.holter.resting import measure_resting
from ectopy.recording import TWELVE_LEADS, Recording

FS = 500
TIMES_S = np.arange(10 * FS) / FS
SINCE_BEAT_S = TIMES_S % 0.9 - 0.4
#: The direction of each limb lead, and its size.
LIMB_ANGLES_DEG = np.array([0, 60, 120, -150, -30, 90])
LIMB_SIZES = np.array([1, 1, 1, *[np.sqrt(3) / 2] * 3])


def bump(centre_s, width_s):
    return np.exp(-0.5 * ((SINCE_BEAT_S - centre_s) / width_s) ** 2)


def ecg(axis_deg=60, **st_mv):
    """Return a wandering ECG with this axis, and these ST levels."""
    weights = np.append(LIMB_SIZES * np.cos(np.radians(LIMB_ANGLES_DEG - axis_deg)), np.ones(6))
    beat_mv = 0.1 * bump(-0.17, 0.02) + 1.2 * bump(0, 0.012) + 0.25 * bump(0.27, 0.04)
    st_shape = np.interp(SINCE_BEAT_S, [0, 0.02, 0.25, 0.35], [0, 1, 1, 0])
    levels_mv = [st_mv.get(lead, 0) for lead in TWELVE_LEADS]
    signals_mv = np.outer(beat_mv, weights) + np.outer(st_shape, levels_mv) + 0.1 * TIMES_S[:, None]
    return Recording(signals_mv, FS, TWELVE_LEADS)


@pytest.mark.parametrize("axis_deg", [-60, 0, 45, 110, -150])
def test_the_axis_is_that_of_the_qrs_complex(axis_deg):
    assert measure_resting(ecg(axis_deg)).axis_deg == pytest.approx(axis_deg, abs=3)


def test_st_levels_are_measured_apart_from_baseline_wander():
    st_mv = measure_resting(ecg(V5=0.3, III=-0.2)).st_mv
    assert st_mv == pytest.approx(
        dict.fromkeys(TWELVE_LEADS, 0) | {"V5": 0.3, "III": -0.2}, abs=0.02
    )


@pytest.mark.parametrize(
    ("st_mv", "elevated"),
    [
        ({"III": 0.15, "aVF": 0.15, "V6": 0.3}, ["III", "aVF"]),
        ({"V2": 0.15, "V3": 0.15}, []),
        ({"V2": 0.25, "V3": 0.25}, ["V2", "V3"]),
        ({"I": 0.3, "V1": 0.3, "V4": 0.3}, []),
    ],
)
def test_only_neighbouring_leads_over_their_limits_are_a_finding(st_mv, elevated):
    measurements = measure_resting(ecg(**st_mv))
    assert measurements.elevated_leads() == elevated
    assert len(measurements.findings()) == bool(elevated)


def test_a_lead_that_is_not_shown_has_no_level():
    recording = ecg()
    recording.signals_mv[:, 7] = np.nan
    assert measure_resting(recording).st_mv["V2"] is None
