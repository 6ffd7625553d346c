"""Making the beats of one shape agree on whether they are ventricular.

Beats of one shape have one origin. So a beat's odds of being ventricular are drawn towards those of
the beats that look like it in every lead. The idea is from Teijeiro et al. (2018), whose rules were
written with the MIT-BIH records in view. None of their rules is used here.
"""

import numpy as np

from ectopy.methods.patient_context.features import BEAT_SAMPLE_NAMES, FEATURE_NAMES
from ectopy.methods.patient_context.neighbours import average_over_neighbours
from ectopy.methods.patient_context.rhythms import VENTRICULAR
from ectopy.recording import Floats

_SHAPE_COLUMNS = [FEATURE_NAMES.index(name) for name in BEAT_SAMPLE_NAMES]
#: No beat's log odds count for more than this in its group.
_MAX_LOG_ODDS = 6.0


def group_correction(logits: Floats, features: Floats) -> Floats:
    """Return how far each beat's log odds of V lie below its group's, shape (n_beats,).

    Args:
        logits: The logit of each AAMI class, shape (n_beats, 5).
        features: Shape (n_leads, n_beats, 193).
    """
    others = np.logaddexp.reduce(np.delete(logits, VENTRICULAR, axis=1), axis=1)
    log_odds = (logits[:, VENTRICULAR] - others).clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS)
    shapes = np.hstack([lead[:, _SHAPE_COLUMNS] for lead in features])
    group_log_odds = average_over_neighbours(shapes, {"log_odds": log_odds})["log_odds"]
    return np.asarray(group_log_odds - log_odds)
