"""The evidence on whether an odd complex is an ectopic beat, or an artefact or a normal beat.

A true ectopic beat comes early, is followed by a pause, lies in clean signal, and often has a
*twin*: a beat nearby of the same shape. An artefact splits a normal interval, lies in noise, and
looks like nothing else. In sinus arrhythmia, the intervals shorten gradually.
"""

import numpy as np

from ectopy.methods.parts.series import rolling_median, rolling_quantiles, row_dots, shifted
from ectopy.methods.rhythm_trees.shapes import Shapes, unit_complexes
from ectopy.methods.rhythm_trees.timing import neighbours, rr_intervals_s
from ectopy.recording import Floats

#: The beats to each side from which the usual level of a measurement is taken.
_USUAL_BEATS = 7
#: A twin is looked for among this many beats to each side.
_TWIN_BEATS = 12
#: These are given for the beat, for each of its two neighbours, and as their usual level.
_WITH_CONTEXT = (
    "qrs_correlation",
    "qrs_log_amplitude",
    "p_log_residual",
    "t_log_residual",
    "log_muscle_noise",
    "p_consistency",
    "beat_probability",
)
#: These are given for the beat, and as its difference from their usual level.
_AGAINST_USUAL = (
    "qrs_width",
    "qrs_steep_samples",
    "qrs_bluntness",
    "qrs_log_residual",
    "p_log_residual",
    "t_log_residual",
    "log_muscle_noise",
    "late_p_consistency",
    "spike_log_size",
)
#: Added to the irregularity before dividing by it, as a very steady rhythm has almost none.
_IRREGULARITY_FLOOR = 0.01


def ectopy_evidence(shapes: Shapes, measurements: dict[str, Floats]) -> dict[str, Floats]:
    """Describe each beat against those around it.

    Args:
        shapes: The beats.
        measurements: All their measurements, by name.

    Returns:
        Arrays of shape (n_beats,) by name. NaN means that an interval is not there.
    """
    evidence = _timing_evidence(shapes.times_s)
    usual = {
        name: rolling_median(measurements[name], _USUAL_BEATS)
        for name in {*_WITH_CONTEXT, *_AGAINST_USUAL}
    }
    for name in _WITH_CONTEXT:
        evidence[name] = measurements[name]
        evidence[f"last_{name}"] = shifted(measurements[name], -1)
        evidence[f"next_{name}"] = shifted(measurements[name], 1)
        evidence[f"usual_{name}"] = usual[name]
    for name in _AGAINST_USUAL:
        evidence[name] = measurements[name]
        evidence[f"{name}_over_usual"] = measurements[name] - usual[name]
    for name in ("oscillation", "turning"):
        evidence[name] = measurements[name]
    return evidence | _twin_evidence(shapes, measurements["qrs_correlation"])


def _timing_evidence(times_s: Floats) -> dict[str, Floats]:
    """Compare each beat's RR interval with those around it, and with the local one."""
    rr_s, local_s = rr_intervals_s(times_s)
    around = neighbours(rr_s, 3) / local_s
    third_last, second_last, last, current, following, second_next, _ = around
    changes = np.nan_to_num(np.abs(current - last))
    low, high = rolling_quantiles(changes, 2 * _USUAL_BEATS, 0.3, 0.7)
    return {
        "rr_s": rr_s,
        "rr": current,
        "last_rr": last,
        "next_rr": following,
        "second_next_rr": second_next,
        "rr_over_last": current / last,
        "rr_over_next": current / following,
        "last_over_second_last": last / second_last,
        "next_over_second_next": following / second_next,
        "rr_over_shortest_before": current / np.fmin(last, np.fmin(second_last, third_last)),
        # 2 after a full compensatory pause, and 1 if the complex splits a normal interval.
        "rr_plus_next": current + following,
        "rr_plus_last": current + last,
        "irregularity_low": low,
        "irregularity_high": high,
        "shortening_over_irregularity": (last - current) / (high + _IRREGULARITY_FLOOR),
        "lengthening_over_irregularity": (following - current) / (high + _IRREGULARITY_FLOOR),
        "prematurity_over_irregularity": (1 - current) / (low + _IRREGULARITY_FLOOR),
    }


def _twin_evidence(shapes: Shapes, template_correlations: Floats) -> dict[str, Floats]:
    """Find how well each complex correlates with the one nearby that is most like it."""
    complexes = unit_complexes(shapes.waveforms)
    best = np.full(len(complexes), -1, np.float32)
    for distance in range(1, min(_TWIN_BEATS + 1, len(complexes))):
        correlations = row_dots(complexes[distance:], complexes[:-distance])
        best[distance:] = np.maximum(best[distance:], correlations)
        best[:-distance] = np.maximum(best[:-distance], correlations)
    return {"twin_correlation": best, "twin_over_template": best - template_correlations}
