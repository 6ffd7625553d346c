"""Choosing a beat detector by name, and running it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ectopy.dsp.detection.threshold import threshold_beats
from ectopy.dsp.detection.versions import NETWORK_VERSION
from ectopy.errors import EctopyError, suggest
from ectopy.recording import Floats, Integers, check_rate

NETWORK = "network"
THRESHOLD = "threshold"
GAPLESS = "gapless"
DETECTORS = (NETWORK, THRESHOLD, GAPLESS)

#: The options of `threshold`, each with its highest value.
_THRESHOLD_OPTION_LIMITS = {"block_s": 10.0, "level": 100.0}
#: `gapless` fills a gap between beats that is longer than this.
_MAX_GAP_S = 4.0


def detect_beats(
    signal: ArrayLike, fs: float, detector: str = NETWORK, *, version: int = NETWORK_VERSION
) -> Integers:
    """Find the R peaks in one lead.

    There are three detectors:

    - `"network"`, the default, judges the peaks of a QRS envelope with two small neural networks.
      It does not depend on the signal's unit, offset or polarity. It finds no beats where the
      signal is missing, flat, clipped or only noise, nor in a signal shorter than a second.
    - `"gapless"` is `"network"` with its long gaps filled. Wherever that finds no beat for more
      than 4 s, as in ventricular fibrillation, it marks each second's largest deflection.
    - `"threshold"` is the published adaptive threshold of Ghasemi, Kord and Gholami. It filters
      nothing, expects upright R peaks, and does not recognise noise. Its options follow its name,
      as in `"threshold:block_s=0.4,level=0.3"`. It finds at most one beat in each block of
      `block_s` seconds (default 250/360, at most 10). `level` scales its threshold (default 1, at
      most 100).

    Args:
        signal: One lead in any unit, shape (n_samples,). NaN marks a missing sample.
        fs: The sampling rate in Hz, from 50 to 50,000.
        detector: The detector's name, with any options.
        version: That of the network's weights. Those of ectopy 0.1.0 are version 1.

    Returns:
        The sample index of each R peak in `signal`, ascending, int64, shape (n_beats,). Divide by
        `fs` for times in seconds. The array is empty if no beat is found.

    Raises:
        EctopyError: If `signal` is not one numeric lead, `fs` is out of range, or the detector,
            one of its options or the version is not valid.
    """
    # Imported here, because it loads Numba.
    from ectopy.dsp.detection.detect import as_lead, load_weights, scan

    name, options = parse_detector(detector)
    if name == THRESHOLD:
        return threshold_beats(as_lead(signal), check_rate(fs), **options)
    samples = scan(signal, fs, load_weights(version)).samples
    if name == GAPLESS:
        return fill_long_gaps(as_lead(signal), fs, samples)
    return samples


def parse_detector(detector: str) -> tuple[str, dict[str, float]]:
    """Split a text such as `"threshold:block_s=0.4,level=0.3"` into a name and options.

    Args:
        detector: One of `DETECTORS`, with any options after a colon. White space is ignored.

    Returns:
        The detector's name, and the value of each option that was given.

    Raises:
        EctopyError: If there is no such detector, or it cannot take one of the options.
    """
    without_spaces = "".join(detector.split())
    name, _, option_list = without_spaces.partition(":")
    if name not in DETECTORS:
        raise EctopyError(f"there is no detector '{name}'. {suggest(name, DETECTORS)}")
    options = {}
    for option in option_list.split(","):
        if option:
            key, _, text = option.partition("=")
            options[key] = _parse_option(name, key, text)
    return name, options


def _parse_option(detector_name: str, key: str, text: str) -> float:
    """Return an option's value, or refuse one that the detector cannot take."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    limits = _THRESHOLD_OPTION_LIMITS if detector_name == THRESHOLD else {}
    if key not in limits or not 0 < value <= limits[key]:
        raise EctopyError(
            f"the detector {detector_name} cannot take '{key}={text}'. Only threshold has options: "
            "block_s up to 10 and level up to 100, as in threshold:block_s=0.4,level=0.3."
        )
    return value


def fill_long_gaps(signal: Floats, fs: float, samples: Integers) -> Integers:
    """Add a mark at each second's largest deflection, wherever there is no beat for over 4 s.

    Args:
        signal: One lead in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.
        samples: The sample index of each R peak, ascending, shape (n_beats,).

    Returns:
        The sample indices of the R peaks and of the added marks, ascending.
    """
    one_second = round(fs)
    edges = np.array([0, *samples, len(signal)])
    marks = [samples]
    for gap in np.flatnonzero(np.diff(edges) > _MAX_GAP_S * fs):
        # The one-second windows keep half a second away from the beats at the gap's ends.
        first_start = edges[gap] + one_second // 2
        start_limit = edges[gap + 1] - one_second * 3 // 2
        starts = np.arange(first_start, start_limit, one_second)
        seconds = np.nan_to_num(signal[starts[:, None] + np.arange(one_second)])
        deflections = np.abs(seconds - np.median(seconds, axis=1, keepdims=True))
        marks.append(starts + deflections.argmax(axis=1))
    return np.sort(np.concatenate(marks))
