"""Compare the onsets and ends of waves with annotated ones."""

import numpy as np

from ectopy.recording import Floats

_MS_PER_S = 1000


def boundary_outcomes(
    wave_name: str, can_be_absent: bool, predicted_s: Floats, reference_s: Floats
) -> dict[str, Floats]:
    """Compare one wave's onsets and ends.

    Args:
        wave_name: `p`, `qrs` or `t`, for the metrics' names.
        can_be_absent: Whether a beat may lack the wave. Only then is there a PPV.
        predicted_s: Each beat's onset and end in seconds, shape (n_beats, 2). NaN if it has none.
        reference_s: The annotated ones, in the same form.

    Returns:
        For each metric, the values whose mean it is.
    """
    is_predicted = np.isfinite(predicted_s[:, 0])
    is_annotated = np.isfinite(reference_s[:, 0])
    outcomes: dict[str, Floats] = {}
    outcomes[f"sensitivity_{wave_name}"] = is_predicted[is_annotated].astype(float)
    if can_be_absent:
        outcomes[f"ppv_{wave_name}"] = is_annotated[is_predicted].astype(float)

    errors_ms = _MS_PER_S * (predicted_s - reference_s)[is_predicted & is_annotated]
    for column, edge in enumerate(("onset", "end")):
        outcomes[f"{wave_name}_{edge}_bias_ms"] = errors_ms[:, column]
        outcomes[f"{wave_name}_{edge}_error_ms"] = np.abs(errors_ms[:, column])
    return outcomes
