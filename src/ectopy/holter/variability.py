"""Heart rate variability (HRV), withheld where it would mean nothing.

HRV describes the sinus node, so it is measured on *NN intervals*: the RR intervals between two N
beats that are no pause, and lie outside every tachyarrhythmia and paced rhythm.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ectopy.holter.beat_series import PAUSE_S, BeatSeries
from ectopy.holter.episodes import TACHYARRHYTHMIAS
from ectopy.holter.spans import Span
from ectopy.holter.spectrum import MIN_NN_SHARE, RESAMPLING_HZ, Spectrum, nn_spectrum
from ectopy.recording import Floats


class Band(NamedTuple):
    """A band of the spectrum, and the shortest recording in which its power is given."""

    low_hz: float
    high_hz: float
    min_duration_s: float


#: The low-frequency (LF) and high-frequency (HF) bands.
BANDS = {"lf_ms2": Band(0.04, 0.15, 120.0), "hf_ms2": Band(0.15, 0.4, 60.0)}
MEASURES = ("sdnn_ms", "rmssd_ms", "pnn50_percent", *BANDS)

#: pNN50 is the share of the differences between successive NN intervals that exceed this.
_PNN_MS = 50.0
#: Differences are rounded to µs first, so that one of exactly 50 ms never counts.
_DIFFERENCE_DECIMALS = 3
#: SDNN needs this many NN intervals. RMSSD and pNN50 need this many differences between them.
_MIN_VALUES = 4
#: The NN intervals of a recording span less than its length. They may fall short by this share.
_DURATION_TOLERANCE = 0.1

#: No interval in these kinds of episode is an NN interval.
_EXCLUDED_KINDS = (*TACHYARRHYTHMIAS, "paced")
#: Nothing is measured if more than this share of the beats lies in them. What is left over is then
#: too likely to be more of the same, which the rhythm model missed.
_MAX_EXCLUDED_SHARE = 0.5
_EXCLUDED_PHRASES = {
    "af": "in atrial fibrillation or flutter",
    "svt": "in supraventricular tachycardia",
    "vt": "in ventricular tachycardia",
    "paced": "paced",
}
_TOO_FEW_INTERVALS = "there are too few intervals between normal beats"


def variability(series: BeatSeries, episodes: Sequence[Span], duration_s: float) -> dict[str, Any]:
    """Measure the HRV of a recording, from its beats, its episodes and its length.

    Returns:
        Each of `MEASURES`, or `None` where it is withheld. Then `variability`, which holds the
        number of `nn_intervals`, the reason for each measure that is `withheld`, and the settings
        of the `spectrum`.
    """
    nn_ms = nn_intervals_ms(series, episodes)
    is_nn = np.isfinite(nn_ms)
    spectrum = None
    not_sinus = _why_not_sinus(series, episodes)
    values = {}
    if not not_sinus:
        spectrum = nn_spectrum(series.times_s[is_nn], nn_ms[is_nn])
        values = _time_domain(nn_ms) | _band_powers(spectrum, duration_s)

    missing = [name for name in MEASURES if name not in values]
    return {
        **{name: round(values[name], 1) if name in values else None for name in MEASURES},
        "variability": {
            "nn_intervals": int(is_nn.sum()),
            "withheld": {name: not_sinus or _why_missing(name, duration_s) for name in missing},
            "spectrum": _settings(spectrum if values.keys() & BANDS else None),
        },
    }


def nn_intervals_ms(series: BeatSeries, episodes: Sequence[Span]) -> Floats:
    """Return the NN interval that ends at each beat, or NaN where none does, shape (n_beats,)."""
    is_normal = series.is_labelled("N")
    is_excluded = series.interval_overlaps(s for s in episodes if s.kind in _EXCLUDED_KINDS)
    is_nn = is_normal & np.roll(is_normal, 1) & (series.rr_s < PAUSE_S) & ~is_excluded
    return np.where(is_nn, 1000 * series.rr_s, np.nan)


def _why_not_sinus(series: BeatSeries, episodes: Sequence[Span]) -> str | None:
    """Return a phrase if most of the beats are in a rhythm that the sinus node does not set."""
    in_kind = {
        kind: series.is_within(span for span in episodes if span.kind == kind)
        for kind in _EXCLUDED_PHRASES
    }
    in_kind["paced"] |= series.is_labelled("Q")
    if np.any(list(in_kind.values()), axis=0).sum() <= _MAX_EXCLUDED_SHARE * len(series):
        return None
    commonest = max(in_kind, key=lambda kind: in_kind[kind].sum())
    share = in_kind[commonest].mean()
    return f"{share:.0%} of the beats are {_EXCLUDED_PHRASES[commonest]}"


def _time_domain(nn_ms: Floats) -> dict[str, float]:
    """Return those of SDNN, RMSSD and pNN50 for which there are enough intervals."""
    values = {}
    if np.isfinite(nn_ms).sum() >= _MIN_VALUES:
        values["sdnn_ms"] = float(np.nanstd(nn_ms, ddof=1))
    differences_ms = np.abs(np.diff(nn_ms)).round(_DIFFERENCE_DECIMALS)
    differences_ms = differences_ms[np.isfinite(differences_ms)]
    if len(differences_ms) >= _MIN_VALUES:
        values["rmssd_ms"] = float(np.sqrt(np.mean(differences_ms**2)))
        values["pnn50_percent"] = float(100 * np.mean(differences_ms > _PNN_MS))
    return values


def _band_powers(spectrum: Spectrum | None, duration_s: float) -> dict[str, float]:
    """Return the power of each band for which the recording and its segments are long enough."""
    if spectrum is None:
        return {}
    usable_s = min(duration_s, spectrum.segment_s / (1 - _DURATION_TOLERANCE))
    return {
        name: spectrum.power_ms2(band.low_hz, band.high_hz)
        for name, band in BANDS.items()
        if usable_s >= band.min_duration_s
    }


def _why_missing(measure: str, duration_s: float) -> str:
    if measure in BANDS and duration_s < BANDS[measure].min_duration_s:
        return f"this band needs a recording of at least {BANDS[measure].min_duration_s:g} s"
    return _TOO_FEW_INTERVALS


def _settings(spectrum: Spectrum | None) -> dict[str, Any]:
    lf, hf = BANDS.values()
    return {
        "lf_hz": [lf.low_hz, lf.high_hz],
        "hf_hz": [hf.low_hz, hf.high_hz],
        "method": "Welch",
        "window": "Hann",
        "detrending": "linear",
        "interpolation": "cubic spline",
        "resampling_hz": RESAMPLING_HZ,
        "min_nn_share": MIN_NN_SHARE,
        "segment_s": spectrum.segment_s if spectrum else None,
        "segments": spectrum.n_segments if spectrum else 0,
    }
