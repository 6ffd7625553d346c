"""Choosing a beat detector by name."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ectopy.errors import EctopyError, suggest
from ectopy.recording import Floats, Integers, check_rate

NETWORK, THRESHOLD, GAPLESS = DETECTORS = ("network", "threshold", "gapless")
#: `gapless` marks a stretch without beats that is longer than this.
_GAP_S = 4.0
#: The options of `threshold`, each with its highest value.
_OPTIONS = {"block_s": 10.0, "level": 100.0}


def detect_beats(signal: ArrayLike, fs: float, detector: str = NETWORK) -> Integers:
    """Return the sample indices of the R peaks in one lead, in any unit and either way up.

    Stretches that are missing (NaN), flat, clipped or only noise hold no beats. None of that holds
    for the published `detector="threshold"`, whose options follow its name, as in
    `"threshold:block_s=0.4,level=0.3"`. `"gapless"` is the usual detector, and marks each second's
    largest deflection where that finds no beat for long, as in ventricular fibrillation.
    """
    from ectopy.dsp.detection.detect import one_lead, scan
    from ectopy.dsp.detection.threshold import threshold_beats

    name, options = parse_detector(detector)
    if name == THRESHOLD:
        return threshold_beats(one_lead(signal), check_rate(fs), **options)
    samples = scan(signal, fs).samples
    return _with_stand_ins(one_lead(signal), fs, samples) if name == GAPLESS else samples


def parse_detector(detector: str) -> tuple[str, dict[str, float]]:
    name, _, listed = "".join(detector.split()).partition(":")
    if name not in DETECTORS:
        raise EctopyError(f"there is no detector '{name}'. {suggest(name, DETECTORS)}")
    options = {}
    for key, _, text in (item.partition("=") for item in listed.split(",") if item):
        try:
            options[key] = float(text)
        except ValueError:
            options[key] = math.nan
        if name != THRESHOLD or not 0 < options[key] <= _OPTIONS.get(key, 0):
            raise EctopyError(
                f"the detector {name} cannot take '{key}={text}'. Only threshold has options: "
                "block_s up to 10 and level up to 100, as in threshold:block_s=0.4,level=0.3."
            )
    return name, options


def _with_stand_ins(signal: Floats, fs: float, samples: Integers) -> Integers:
    second, edges, found = round(fs), np.array([0, *samples, len(signal)]), [samples]
    for gap in np.flatnonzero(np.diff(edges) > _GAP_S * fs):
        starts = np.arange(edges[gap] + second // 2, edges[gap + 1] - second * 3 // 2, second)
        rows = np.nan_to_num(signal[starts[:, None] + np.arange(second)])
        found.append(starts + np.abs(rows - np.median(rows, axis=1, keepdims=True)).argmax(axis=1))
    return np.sort(np.concatenate(found))
