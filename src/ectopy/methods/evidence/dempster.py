"""Dempster-Shafer evidence, for many cases at once (Shafer 1976)."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ectopy.recording import Floats

#: The mass of each set of classes, for each case. Bit k of a key stands for class k.
Masses = dict[int, Floats]


class Fused(NamedTuple):
    """A row for each case, and in the first three a column for each class."""

    probabilities: Floats
    #: The mass that is committed to the class, and the mass that does not rule it out.
    belief: Floats
    plausibility: Floats
    #: The mass on which the witnesses contradicted each other, before it was normalised away.
    conflict: Floats


def masses_from(probabilities: Floats, alpha: float, beta: float) -> Masses:
    """Pool the probabilities of the leading classes that a witness cannot tell apart.

    The first and second class are linked, and so are the second and third. A link holds fully
    while their ratio is under `alpha`, and fades along a line to nothing at `beta`. Linked classes
    put their probability on their set, and a link that half holds does so with half of it.
    """
    cases, classes = probabilities.shape
    order = np.argsort(-probabilities, axis=1, kind="stable")
    ranked = np.take_along_axis(probabilities.astype(np.float64), order, axis=1)
    ratios = ranked[:, :-1] / np.maximum(ranked[:, 1:], np.finfo(np.float32).tiny)
    holds = ((beta - ratios) / (beta - alpha)).clip(0, 1) * (ranked[:, 1:] > 0)
    holds[:, 2:] = 0
    # A run of ranks is a set when the links inside it hold and those at its ends do not.
    holds, masses = (
        np.pad(holds, ((0, 0), (1, 1))),
        defaultdict[int, Floats](lambda: np.zeros(cases)),
    )
    for first in range(classes):
        for stop in range(first + 1, classes + 1):
            share = (
                (1 - holds[:, first]) * holds[:, first + 1 : stop].prod(1) * (1 - holds[:, stop])
            )
            mass, sets = share * ranked[:, first:stop].sum(1), (1 << order[:, first:stop]).sum(1)
            for members in np.unique(sets[mass > 0]).tolist():
                masses[members] += mass * (sets == members)
    return dict(masses)


def combine(witnesses: Sequence[Masses], classes: int) -> tuple[Masses, Floats]:
    """Apply Dempster's rule, and return the masses and the conflict.

    In total conflict the rule would divide by zero. All mass then goes to the set of every class,
    which says that nothing is known, and the conflict is 1.
    """
    joint, *others = witnesses
    nothing = np.zeros_like(next(iter(joint.values())))
    for witness in others:
        products = defaultdict[int, Floats](nothing.copy)
        for (one, mass), (other, more) in product(joint.items(), witness.items()):
            if one & other:
                products[one & other] += mass * more
        joint = products
    agreed = sum(joint.values(), nothing)
    masses: Masses = {key: mass / np.where(agreed > 0, agreed, 1) for key, mass in joint.items()}
    everything = (1 << classes) - 1
    masses[everything] = masses.get(everything, nothing) + (agreed == 0)
    return masses, (1 - agreed).clip(0, 1)


def fuse(witnesses: Sequence[Floats], alpha: float, beta: float) -> Fused:
    """Combine some classifiers' probabilities.

    To reach a decision, a set's mass is shared among its classes as the witnesses' mean
    probabilities are.
    """
    mean = np.mean(witnesses, axis=0, dtype=np.float64) + np.finfo(np.float32).tiny
    classes = mean.shape[1]
    masses, conflict = combine([masses_from(own, alpha, beta) for own in witnesses], classes)
    probabilities, belief, plausibility = np.zeros((3, *mean.shape))
    for members, mass in masses.items():
        inside = (members >> np.arange(classes)) & 1
        probabilities += (mass / (mean @ inside))[:, None] * mean * inside
        plausibility += mass[:, None] * inside
        belief += mass[:, None] * inside * (inside.sum() == 1)
    return Fused(probabilities, belief, plausibility, conflict)
