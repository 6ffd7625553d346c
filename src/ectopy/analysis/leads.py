"""Choosing the lead to analyse, by its name and by its signal quality."""

import numpy as np

from ectopy.dsp.detection.detect import scan
from ectopy.io.source import Source
from ectopy.recording import Floats, default_lead, find_lead

#: A lead's quality is measured in at most this many windows, spread over the recording.
_MAX_WINDOWS = 4
_WINDOW_S = 60.0
#: The models learned from lead II, so another lead's quality must be higher by this much.
_QUALITY_MARGIN = 0.1


def choose_lead(source: Source, name: str | None) -> tuple[str, str]:
    """Choose the lead to analyse.

    Args:
        source: The recording.
        name: The lead that the user asked for. With `None`, the choice is II or MLII, else the
            first ECG lead, unless another has clearly better signal quality.

    Returns:
        The lead's name as the recording spells it, and the reason for the choice as a phrase.

    Raises:
        EctopyError: If the recording has no lead called `name`.
    """
    if name is not None:
        return find_lead(source.leads, name), "it was asked for"
    default = default_lead(source.leads)
    if len(source.leads) == 1:
        return default, "it is the only one"

    quality = _lead_quality(source)
    if quality.max() > quality[source.leads.index(default)] + _QUALITY_MARGIN:
        return source.leads[quality.argmax()], f"it reads better than {default}"
    return default, "no other reads clearly better"


def _lead_quality(source: Source) -> Floats:
    """Return each lead's mean quality over the windows, from 0 to 1, shape (n_leads,)."""
    window_length = min(round(_WINDOW_S * source.fs), source.n_samples)
    n_windows = min(source.n_samples // window_length, _MAX_WINDOWS)
    starts = np.linspace(0, source.n_samples - window_length, n_windows).astype(int)
    columns = range(len(source.leads))

    quality = np.zeros(len(columns))
    for start in starts.tolist():
        signals_mv = source.read_window(start, start + window_length, columns)
        for column, signal_mv in enumerate(signals_mv.T):
            quality[column] += _window_quality(signal_mv, source.fs) / n_windows
    return quality


def _window_quality(signal_mv: Floats, fs: float) -> float:
    """Return the readable share of a window, times the detector's mean probability of its beats."""
    samples, beat_probabilities, unreadable = scan(signal_mv, fs)
    if not len(samples):
        return 0.0
    n_unreadable = sum(segment.stop - segment.start for segment in unreadable)
    readable_share = 1 - n_unreadable / len(signal_mv)
    quality: float = readable_share * beat_probabilities.mean()
    return quality
