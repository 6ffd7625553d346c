"""From the heads' log odds to a rhythm for each step, and a verdict on the recording.

1. Each rhythm's log odds are shifted by its `bias`, and smoothed into episodes.
2. A short recording gets its verdict from the heads that see it whole, and its AF follows that.
3. Where episodes overlap, `PRECEDENCE` decides. So VF is never noise.
4. A long recording gets its verdict from the steps.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ectopy.methods.rhythm_trees.features import covered_share
from ectopy.methods.rhythm_trees.smoothing import best_episodes
from ectopy.methods.rhythm_trees.svt import svt_steps
from ectopy.recording import Flags, Floats, Integers
from ectopy.rhythm import (
    AF,
    NOISE,
    PACED,
    RHYTHM_CLASSES,
    SINUS,
    SVT,
    VF,
    VT,
    RhythmPrediction,
    ScannedLead,
    single_labels,
    step_centres_s,
)


class Smoothing(NamedTuple):
    """How one rhythm's log odds become episodes.

    Attributes:
        bias: Added to the log odds. Higher finds more, and more that is false.
        switch_cost: What each start and end of an episode costs. Higher makes fewer, longer ones.
    """

    bias: float
    switch_cost: float


#: By the name of each head that judges steps. They were chosen by cross-validation.
SMOOTHING = {
    "af": Smoothing(0.0, 15.0),
    "vt": Smoothing(-1.5, 8.0),
    "vf": Smoothing(1.0, 5.0),
    "paced": Smoothing(1.5, 15.0),
    "noise": Smoothing(0.0, 1.0),
}
#: No one step counts for more than this, so that a single window cannot make an episode.
_MAX_LOG_ODDS = 5.0
#: Where the signal is dead, a step counts this much against any episode. So VF carries on across a
#: few seconds of clipping, and ends in a long flat line.
_DEAD_LOG_ODDS = -1.0
#: Under noise, a step counts this much against AF or pacing.
_HIDDEN_LOG_ODDS = -0.5

#: A short recording gets each verdict if its head's log odds exceed this. The first one wins.
VERDICT_THRESHOLDS = {"noisy": -0.5, "af": 0.0, "other": -0.1}
#: A long recording is noisy if more than this share of it is noise or dead.
_NOISY_SHARE = 0.5


def decide(lead: ScannedLead, log_odds: Mapping[str, Floats]) -> RhythmPrediction:
    """Make the prediction for a lead.

    Args:
        lead: The lead.
        log_odds: Each head's, by its name. Those of whole recordings are absent for a long lead.
    """
    is_dead = covered_share(lead.dead_s, step_centres_s(lead.duration_s)) > 1 / 2
    is_present = np.zeros((lead.n_steps, len(RHYTHM_CLASSES)), bool)
    for rhythm in (VF, VT, NOISE):
        is_present[:, rhythm] = episodes(RHYTHM_CLASSES[rhythm], log_odds, is_dead, _DEAD_LOG_ODDS)
    is_hidden = is_dead | is_present.any(axis=1)
    for rhythm in (PACED, AF):
        name = RHYTHM_CLASSES[rhythm]
        is_present[:, rhythm] = episodes(name, log_odds, is_hidden, _HIDDEN_LOG_ODDS)
    is_present[:, SVT] = svt_steps(lead)

    if "af_recording" in log_odds:
        verdict = _short_verdict(log_odds)
        is_present[:, AF] = _af_by_verdict(is_present[:, AF], verdict)
        labels = single_labels(is_present, default=SINUS)
        if np.any(labels == VF) or (verdict == "af" and not np.any(labels == AF)):
            verdict = "other"
    else:
        labels = single_labels(is_present, default=SINUS)
        verdict = _long_verdict(labels, is_dead)
    return RhythmPrediction(labels, _scores(log_odds, is_present), verdict, log_odds["ectopy"])


def episodes(name: str, log_odds: Mapping[str, Floats], unseen: Flags, instead: float) -> Flags:
    """Smooth one head's log odds, with those of the `unseen` steps replaced by `instead`."""
    bias, switch_cost = SMOOTHING[name]
    evidence = log_odds[name].clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS) + bias
    return best_episodes(np.where(unseen, instead, evidence), switch_cost)


def _short_verdict(log_odds: Mapping[str, Floats]) -> str:
    for verdict, threshold in VERDICT_THRESHOLDS.items():
        if log_odds[f"{verdict}_recording"].item() > threshold:
            return verdict
    return "sinus"


def _af_by_verdict(in_af: Flags, verdict: str) -> Flags:
    """A short recording has AF if, and only if, that is its verdict."""
    if verdict != "af":
        return np.zeros_like(in_af)
    return in_af if in_af.any() else np.ones_like(in_af)


def _long_verdict(labels: Integers, is_dead: Flags) -> str:
    if np.any(labels == VF):
        return "other"
    if np.any(labels == AF):
        return "af"
    if np.mean(is_dead | (labels == NOISE)) > _NOISY_SHARE:
        return "noisy"
    return "sinus" if np.isin(labels, (SINUS, NOISE)).all() else "other"


def _scores(log_odds: Mapping[str, Floats], is_present: Flags) -> Floats:
    """Return each head's probability. SVT has its rule's 0 or 1, and sinus has what is left."""
    scores = is_present.astype(np.float32)
    for name in SMOOTHING:
        # The logistic function, in a form that cannot overflow.
        scores[:, RHYTHM_CLASSES.index(name)] = 0.5 + np.tanh(log_odds[name] / 2) / 2
    scores[:, SINUS] = 1 - scores.max(axis=1)
    return scores
