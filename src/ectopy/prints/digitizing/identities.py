"""Checking a reading against itself.

The six limb leads all follow from any two, as in II = I + III (Einthoven 1912, Goldberger 1942). A
rhythm strip repeats a lead that the page shows elsewhere. Both checks give a *misfit*: the share of
the signals' power that the relation leaves unexplained, from 0 to 1.
"""

from collections.abc import Mapping

import numpy as np

from ectopy.recording import LIMB_LEADS, Floats

#: Leads that have nothing to do with each other have about this misfit.
UNRELATED_MISFIT = 0.3
#: Two limb leads always fit together, so a check takes this many.
MIN_LIMB_LEADS = 3

#: Fewer shared samples than this cannot be compared.
_MIN_SAMPLES = 200
#: A divider or the next lead may hide this many samples at each end, so they are not compared.
_END_SAMPLES = 30
#: Rows of a photo may be out of step by this many samples, and are tried at each of these shifts.
_SHIFTS = (0, -2, 2, -4, 4, -7, 7, -10, 10)
#: Baseline wander is removed as a polynomial of this degree. Machines filter it lead by lead.
_WANDER_DEGREE = 3


def limb_misfit(leads: Mapping[str, Floats]) -> float | None:
    """Return how badly simultaneous limb leads fit together, or `None` if there are too few.

    Args:
        leads: Signals of one length in one unit, by their names. Other leads are ignored.
    """
    names = [name for name in leads if name in LIMB_LEADS]
    if len(names) < MIN_LIMB_LEADS:
        return None
    signals = _without_wander(np.array([leads[name] for name in names]))
    if signals is None:
        return None
    # Each lead is a weighted sum of the same two signals, which least squares finds.
    weights = np.array([LIMB_LEADS[name] for name in names])
    explained = weights @ np.linalg.pinv(weights) @ signals
    return _power_share(signals - explained, signals)


def repeat_misfit(first: Floats, second: Floats) -> float:
    """Return how badly two signals of one length agree, at the best of some small shifts."""
    signals = _without_wander(np.array([first, second]))
    if signals is None:
        return 1.0
    differences = (signals[0] - np.roll(signals[1], shift) for shift in _SHIFTS)
    return min(_power_share(difference, signals) for difference in differences)


def _without_wander(signals: Floats) -> Floats | None:
    """Return the samples that all the signals have, without their slow changes."""
    is_shared = np.asarray(np.isfinite(signals).all(axis=0))
    is_shared[:_END_SAMPLES] = is_shared[-_END_SAMPLES:] = False
    if is_shared.sum() < _MIN_SAMPLES:
        return None
    times = np.linspace(-1, 1, signals.shape[1])[is_shared]
    basis, _ = np.linalg.qr(np.vander(times, _WANDER_DEGREE + 1))
    shared = signals[:, is_shared]
    return np.asarray(shared - shared @ basis @ basis.T)


def _power_share(residuals: Floats, signals: Floats) -> float:
    """Return the residuals' power as a share of the signals', up to 1."""
    power = float(np.square(signals).sum())
    return min(float(np.square(residuals).sum()) / power, 1.0) if power else 1.0
