"""The features of a short recording as a whole, from which it gets its verdict.

One ectopic beat in half a minute makes a recording "other", and a mean would hide it. So the
measurements are also described by their extremes and quantiles.
"""

from collections.abc import Mapping

import numpy as np

from ectopy.dsp.beats import unit_rows
from ectopy.methods.parts.beat_features import EPSILON, waveform_slice
from ectopy.methods.parts.series import median_row
from ectopy.methods.rhythm_trees.shapes import Shapes, clean_beats, without_trend
from ectopy.methods.rhythm_trees.tables import Table, covered_share, window_means
from ectopy.methods.rhythm_trees.timing import rr_intervals_s
from ectopy.recording import Flags, Floats
from ectopy.rhythm import ScannedLead, step_centres_s

_QUANTILES = {"lowest": 0.0, "low": 0.15, "median": 0.5, "high": 0.85, "highest": 1.0}
#: Evidence whose name starts with one of these is left out. It describes a beat's neighbours, so
#: its quantiles would only repeat those of the beats themselves.
_NEIGHBOUR_PREFIXES = ("last_", "next_", "usual_", "second_next", "irregularity", "turning")
#: The signal's measurements that are described by their quantiles too.
_SIGNAL_NAMES = (
    "level_log_kurtosis",
    "slope_quiet_share",
    "log_drift",
    "log_muscle",
    "autocorrelation_rebound",
)
#: The median beat is a feature at every this many samples.
_TEMPLATE_STRIDE = 2
#: Where a P wave is looked for, in seconds from the centre of the QRS complex.
_P_WINDOWS_S = {"p": (-0.3, -0.06), "late_p": (-0.2, -0.05), "early_p": (-0.35, -0.15)}
#: Where the median beat is searched for a bump, in the same unit.
_BUMP_WINDOW_S = (-0.35, -0.05)
#: A P wave's half-width in working samples, at which the median beat's curvature is measured.
_P_HALF_WIDTH = 4
#: Two P waves peak at the same time if they do so within this many working samples.
_SAME_PEAK_SAMPLES = 2
_AUTOCORRELATION_LAGS = (1, 2, 3)
#: Any window of this length covers a short recording.
_WHOLE_S = 999


def describe_recording(
    lead: ScannedLead,
    shapes: Shapes,
    of_beats: Mapping[str, Floats],
    evidence: Mapping[str, Floats],
    of_signal: Mapping[str, Floats],
) -> Table:
    """Return one row of features.

    Args:
        lead: The short recording.
        shapes: Its beats.
        of_beats: Their measurements, each of shape (n_beats,).
        evidence: Their `ectopy_evidence`, in the same shape.
        of_signal: The signal's measurements, each of shape (n_steps,).
    """
    centres_s = step_centres_s(lead.duration_s)
    is_clean = clean_beats(shapes)
    clean_waveforms = shapes.waveforms[is_clean] if is_clean.any() else shapes.waveforms
    template = median_row(clean_waveforms)

    beat_evidence = {
        name: values
        for name, values in evidence.items()
        if not name.startswith(_NEIGHBOUR_PREFIXES)
    }
    features = {
        "duration_s": lead.duration_s,
        "dead_share": covered_share(lead.dead_s, centres_s).mean(),
        **{f"template_{at}": template[at] for at in range(0, len(template), _TEMPLATE_STRIDE)},
        **_p_wave_features(clean_waveforms, template),
        **_clean_rhythm_features(shapes.times_s, is_clean),
        **_quantiles(beat_evidence),
        **_quantiles({f"step_{name}": of_signal[name] for name in _SIGNAL_NAMES}),
    }
    for times_s, measurements in ((shapes.times_s, of_beats), (centres_s, of_signal)):
        means = window_means(times_s, measurements, np.zeros(1), _WHOLE_S, lead.duration_s)
        features |= {name.removesuffix(f"_{_WHOLE_S}s"): mean[0] for name, mean in means.items()}
    return Table.of({name: np.array([value]) for name, value in features.items()})


def _p_wave_features(waveforms: Floats, template: Floats) -> dict[str, float]:
    """Measure how alike the beats' P waves are, and how clear a bump the median one makes."""
    features = {}
    for name, window_s in _P_WINDOWS_S.items():
        waves = without_trend(waveforms[:, waveform_slice(window_s)])
        median_wave = median_row(waves)
        peaks = waves.argmax(axis=1)
        noise = np.median((waves - median_wave).std(axis=1))
        features[f"{name}_pair_correlation"] = _mean_correlation(waves)
        features[f"{name}_slope_pair_correlation"] = _mean_correlation(waves[:, 2:] - waves[:, :-2])
        features[f"{name}_over_noise"] = median_wave.std() / (noise + EPSILON)
        features[f"{name}_same_peak_share"] = np.mean(
            np.abs(peaks - median_wave.argmax()) <= _SAME_PEAK_SAMPLES
        )

    before_qrs = template[waveform_slice(_BUMP_WINDOW_S)]
    # A bump is how far a sample lies above the mean of those half a P wave to each side.
    sides = before_qrs[: -2 * _P_HALF_WIDTH] + before_qrs[2 * _P_HALF_WIDTH :]
    bumps = before_qrs[_P_HALF_WIDTH:-_P_HALF_WIDTH] - sides / 2
    return features | {"p_bump": bumps.max(), "p_bump_at": bumps.argmax(), "p_dip": bumps.min()}


def _mean_correlation(waves: Floats) -> float:
    """Return the mean correlation over all pairs of different rows."""
    n_waves = len(waves)
    # The squared length of a sum of unit vectors is n, plus all their dot products.
    total = np.square(unit_rows(waves).sum(axis=0)).sum() - n_waves
    return float(total / (n_waves * (n_waves - 1))) if n_waves > 1 else np.nan


def _clean_rhythm_features(times_s: Floats, is_clean: Flags) -> dict[str, float]:
    """Describe the distribution and the order of the intervals between clean beats."""
    rr_s, local_s = rr_intervals_s(times_s, is_clean)
    relative = rr_s / np.median(local_s)
    changes = np.diff(relative, prepend=np.nan)
    features = _quantiles(
        {
            "clean_rr_s": rr_s,
            "clean_rr": relative,
            "clean_change": changes,
            "clean_change_size": np.abs(changes),
            "clean_curvature": np.abs(np.diff(changes, prepend=np.nan)),
        }
    )

    deviations = relative - _mean(relative)
    variance = _mean(deviations**2) + EPSILON
    features["clean_rr_sd"] = variance**0.5
    features["clean_rr_skew"] = _mean(deviations**3) / variance**1.5
    features["clean_rr_kurtosis"] = _mean(deviations**4) / variance**2
    # Ectopic beats make separate clusters of intervals, and AF makes one broad spread.
    features["clean_rr_widest_gap"] = np.fmax.reduce(np.diff(np.sort(relative)), initial=0)
    for lag in _AUTOCORRELATION_LAGS:
        products = deviations[lag:] * deviations[:-lag]
        features[f"clean_rr_autocorrelation_{lag}"] = _mean(products) / variance
    return features


def _mean(values: Floats) -> float:
    """Return the mean of the values that are not NaN, or NaN if there is none."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def _quantiles(measurements: Mapping[str, Floats]) -> dict[str, float]:
    """Return `_QUANTILES` of each of some equally long measurements, leaving out NaN."""
    in_order = np.sort(np.array(list(measurements.values())), axis=1)  # NaN goes last.
    last_known = (np.isfinite(in_order).sum(axis=1, keepdims=True) - 1).clip(0)
    ranks = np.rint(last_known * np.array(list(_QUANTILES.values()))).astype(int)
    values = np.take_along_axis(in_order, ranks, axis=1).ravel().tolist()
    names = [f"{level}_{name}" for name in measurements for level in _QUANTILES]
    return dict(zip(names, values, strict=True))
