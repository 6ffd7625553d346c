"""From the heads' log odds to a rhythm for each step, and a verdict on the recording.

1. Each rhythm's log odds are shifted by its `bias`, and smoothed into episodes.
2. A short recording is also judged by the heads that see it whole, and its AF follows them.
3. Where episodes overlap, `PRECEDENCE` decides. So VF is never noise.
4. The verdict follows from the steps, and from those heads.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ectopy.dsp.logistic import sigmoid
from ectopy.methods.rhythm_trees.smoothing import best_episodes
from ectopy.methods.rhythm_trees.svt import svt_steps
from ectopy.methods.rhythm_trees.tables import covered_share
from ectopy.methods.rhythm_trees.ventricular import without_faint_episodes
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
    "af": Smoothing(-0.25, 20.0),
    "vt": Smoothing(-3.2, 8.0),
    "vf": Smoothing(1.0, 5.0),
    "paced": Smoothing(1.5, 15.0),
    "noise": Smoothing(-0.3, 1.0),
}
#: No one step counts for more than this, so that a single window cannot make an episode.
_MAX_LOG_ODDS = 5.0
#: Where the signal is dead, a step counts this much against VT or noise.
_DEAD_LOG_ODDS = -1.0
#: A step without beats counts at most this much against VF.
_NO_BEATS_LOG_ODDS = -0.5
#: Under noise, a step counts this much against AF or pacing.
_HIDDEN_LOG_ODDS = -0.5

#: Slow and regular steps within VF become VT if there are more than twice this many in a row.
_LIKE_VT_SWITCH_COST = 3.0

# A short recording gets the first of three verdicts whose log odds exceed its threshold.
_NOISY_THRESHOLD = -0.8
#: By the recording's length in seconds. Ten seconds hold less evidence, so less is asked of them.
_AF_THRESHOLDS = {10.0: -1.3, 30.0: 0.9}
_OTHER_THRESHOLD = 0.1
#: The log odds of AF are a blend: this share is the mean over the steps.
_STEPS_SHARE = 0.3
#: Fewer beats than this cannot show AF.
_MIN_AF_BEATS = 5
#: A recording is noisy if more than this share of it is unreadable.
_NOISY_SHARE = 0.5


def decide(lead: ScannedLead, log_odds: Mapping[str, Floats]) -> RhythmPrediction:
    """Make the prediction for a lead.

    Args:
        lead: The lead.
        log_odds: Each head's by its name, and the `ventricular_evidence`. The heads that judge a
            whole recording are absent for a long lead.
    """
    centres_s = step_centres_s(lead.duration_s)
    is_dead = covered_share(lead.dead_s, centres_s) > 1 / 2
    is_present = np.zeros((lead.n_steps, len(RHYTHM_CLASSES)), bool)
    is_present[:, VF], is_present[:, VT] = _ventricular_episodes(lead, log_odds, is_dead)
    is_present[:, NOISE] = episodes("noise", log_odds, is_dead, _DEAD_LOG_ODDS)
    is_hidden = is_dead | is_present.any(axis=1)
    for rhythm in (PACED, AF):
        name = RHYTHM_CLASSES[rhythm]
        is_present[:, rhythm] = episodes(name, log_odds, is_hidden, _HIDDEN_LOG_ODDS)
    is_present[:, SVT] = svt_steps(lead)

    ectopy = log_odds["ectopy"]
    is_short = "af_recording" in log_odds
    heads_verdict = _short_verdict(log_odds, lead.duration_s) if is_short else None
    if heads_verdict:
        has_af = heads_verdict == "af" and len(lead.tracing) >= _MIN_AF_BEATS
        is_present[:, AF] = _af_by_verdict(is_present[:, AF], has_af)
    if heads_verdict == "noisy":
        # No complex in a recording that is too noisy to read is believed to be ectopic.
        ectopy = np.full_like(ectopy, -np.inf)

    labels = single_labels(is_present, default=SINUS)
    is_beatless = covered_share(lead.beatless_s, centres_s) > 1 / 2
    verdict = _verdict(labels, is_beatless, heads_verdict)
    return RhythmPrediction(labels, _scores(log_odds, is_present), verdict, ectopy)


def episodes(
    name: str, log_odds: Mapping[str, Floats], is_unseen: Flags, unseen_log_odds: float
) -> Flags:
    """Smooth one head's log odds into episodes, and flag the steps that lie in one.

    Args:
        name: The head, a key of `SMOOTHING`.
        log_odds: Each head's by its name, shape (n_steps,).
        is_unseen: The steps in which the head cannot see its rhythm, shape (n_steps,).
        unseen_log_odds: What those steps count for, in place of the head's answer.
    """
    bias, switch_cost = SMOOTHING[name]
    evidence = log_odds[name].clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS) + bias
    return best_episodes(np.where(is_unseen, unseen_log_odds, evidence), switch_cost)


def _ventricular_episodes(
    lead: ScannedLead, log_odds: Mapping[str, Floats], is_dead: Flags
) -> tuple[Flags, Flags]:
    """Return the steps of VF, and those of VT."""
    is_like_vf = log_odds["like_vf"] > 0
    is_like_hum = log_odds["like_hum"] > 0
    # VF does not stop by itself. Under an artefact, it is taken to go on until beats are seen.
    head_says_no = log_odds["vf"] + SMOOTHING["vf"].bias < _NO_BEATS_LOG_ODDS
    is_unseen = is_dead | is_like_hum | (head_says_no & is_like_vf)
    in_vf = episodes("vf", log_odds, is_unseen, _NO_BEATS_LOG_ODDS)
    in_vf = without_faint_episodes(in_vf, lead.tracing)
    in_vt = episodes("vt", log_odds, is_dead | is_like_vf, _DEAD_LOG_ODDS)
    is_like_vt = best_episodes(log_odds["like_vt"], _LIKE_VT_SWITCH_COST)
    return in_vf & ~is_like_vt, in_vt | (in_vf & is_like_vt)


def _short_verdict(log_odds: Mapping[str, Floats], duration_s: float) -> str:
    """Return the verdict of the heads that see a short recording whole."""
    if log_odds["noisy_recording"].item() > _NOISY_THRESHOLD:
        return "noisy"
    steps_log_odds = log_odds["af"].mean()
    af_log_odds = (
        _STEPS_SHARE * steps_log_odds + (1 - _STEPS_SHARE) * log_odds["af_recording"].item()
    )
    if af_log_odds > np.interp(duration_s, list(_AF_THRESHOLDS), list(_AF_THRESHOLDS.values())):
        return "af"
    return "other" if log_odds["other_recording"].item() > _OTHER_THRESHOLD else "sinus"


def _af_by_verdict(in_af: Flags, has_af: bool) -> Flags:
    """A short recording has AF if, and only if, the heads that see it whole say so."""
    if not has_af:
        return np.zeros_like(in_af)
    return in_af if in_af.any() else np.ones_like(in_af)


def _verdict(labels: Integers, is_beatless: Flags, heads_verdict: str | None) -> str:
    """Return the verdict that the steps give, with that of the heads if the recording is short."""
    if np.isin(labels, (VF, VT)).any():
        return "af" if AF in labels and VF not in labels else "other"
    if AF in labels:
        return "af"
    # The heads have judged a short recording's noise, and know little of one without beats.
    is_unreadable = is_beatless if heads_verdict else is_beatless | (labels == NOISE)
    if heads_verdict == "noisy" or is_unreadable.mean() > _NOISY_SHARE:
        return "noisy"
    is_plain = heads_verdict in (None, "sinus") and np.isin(labels, (SINUS, NOISE)).all()
    return "sinus" if is_plain else "other"


def _scores(log_odds: Mapping[str, Floats], is_present: Flags) -> Floats:
    """Return each head's probability. SVT has its rule's 0 or 1, and sinus has what is left."""
    scores = is_present.astype(np.float32)
    for name in SMOOTHING:
        scores[:, RHYTHM_CLASSES.index(name)] = sigmoid(log_odds[name])
    scores[:, SINUS] = 1 - scores.max(axis=1)
    return scores
