"""WFDB's rhythm annotations. Each, such as `(AFIB`, is in force until the next one."""

import numpy as np
from numpy.typing import NDArray

from ectopy.io.wfdb import WfdbAnnotations
from ectopy.recording import Floats, Integers

#: The rhythm before a record's first rhythm annotation.
UNKNOWN_RHYTHM = ""
SINUS_RHYTHM = "(N"
#: Atrial fibrillation and flutter.
AF_RHYTHMS = ("(AFIB", "(AFL")
#: Ventricular fibrillation, in its two spellings, and ventricular flutter.
VF_RHYTHMS = ("(VF", "(VFIB", "(VFL")


def rhythms_at(annotations: WfdbAnnotations, samples: Integers | Floats) -> NDArray[np.str_]:
    """Return the rhythm that is in force at each of some positions, shape (n_positions,).

    Args:
        annotations: All of a record's annotations. There must be at least one.
        samples: The positions in samples, shape (n_positions,). One that lies before the first
            annotation gets that annotation's rhythm.
    """
    latest = (np.searchsorted(annotations.samples, samples, "right") - 1).clip(0)
    return np.asarray(annotations.rhythms[latest])
