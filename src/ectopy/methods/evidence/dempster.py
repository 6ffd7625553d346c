"""Fusing classifiers' probabilities by Dempster-Shafer theory (Shafer 1976).

A classifier gives each class a probability. A *mass function* gives weight to sets of classes, so
it can say "A or B, but I cannot tell which". `fuse` takes three steps, for many cases at once:

1. `probabilities_to_masses` turns each classifier's probabilities into a mass function.
2. `combine` merges the mass functions by Dempster's rule.
3. The merged masses give each class's probability, belief and plausibility.

A set of classes is held as a bit mask, in which bit k stands for class k. So 0b101 is {0, 2}, and
`&` gives the intersection of two sets.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ectopy.recording import Floats

#: A mass function for many cases. It maps a set's bit mask to its mass, shape (n_cases,).
Masses = dict[int, Floats]

#: Only this many of the most probable classes can be pooled into a set.
_MAX_POOLED_CLASSES = 3
#: Keeps a divisor above zero.
_TINY = np.finfo(np.float32).tiny


class FusedEvidence(NamedTuple):
    """What several classifiers say together.

    Attributes:
        probabilities: Shape (n_cases, n_classes). Each row sums to 1.
        belief: The mass of the set that holds only the class, same shape. It is a lower bound on
            the probability.
        plausibility: The mass of all sets that hold the class, same shape. It is an upper bound.
        conflict: The mass on which the classifiers contradicted each other, before Dempster's rule
            normalised it away, from 0 to 1, shape (n_cases,).
    """

    probabilities: Floats
    belief: Floats
    plausibility: Floats
    conflict: Floats


def fuse(predictions: Sequence[Floats], alpha: float, beta: float) -> FusedEvidence:
    """Combine the probabilities of several classifiers.

    To reach a decision, each set's mass is split among its classes in proportion to the
    classifiers' mean probabilities.

    Args:
        predictions: Each classifier's probabilities, shape (n_cases, n_classes).
        alpha: See `probabilities_to_masses`.
        beta: See `probabilities_to_masses`.
    """
    mean_probabilities = np.mean(predictions, axis=0, dtype=np.float64) + _TINY
    n_classes = mean_probabilities.shape[1]
    mass_functions = [probabilities_to_masses(each, alpha, beta) for each in predictions]
    masses, conflict = combine(mass_functions, n_classes)

    probabilities = np.zeros(mean_probabilities.shape)
    belief = np.zeros(mean_probabilities.shape)
    plausibility = np.zeros(mean_probabilities.shape)
    for class_set, mass in masses.items():
        in_set = (class_set >> np.arange(n_classes)) & 1  # 1 or 0 for each class.
        mean_probability_of_set = mean_probabilities @ in_set
        probabilities += (mass / mean_probability_of_set)[:, None] * mean_probabilities * in_set
        plausibility += mass[:, None] * in_set
        if in_set.sum() == 1:
            belief += mass[:, None] * in_set
    return FusedEvidence(probabilities, belief, plausibility, conflict)


def probabilities_to_masses(probabilities: Floats, alpha: float, beta: float) -> Masses:
    """Make a mass function, by pooling the leading classes that a classifier cannot tell apart.

    The classes are ranked by probability. The first is linked to the second, and the second to the
    third, with a strength from 0 to 1. Linked classes give their probability to their common set.
    A link of strength 0.5 does so with half of the probability, and leaves the rest unpooled.

    Args:
        probabilities: One classifier's, shape (n_cases, n_classes).
        alpha: A link has strength 1 while the ratio of its two probabilities is below this.
        beta: The ratio at which the strength has fallen, linearly, to 0. It is above `alpha`.
    """
    n_cases, n_classes = probabilities.shape
    ranked_classes = np.argsort(-probabilities, axis=1, kind="stable")
    ranked = np.take_along_axis(probabilities.astype(np.float64), ranked_classes, axis=1)
    links = _link_strengths(ranked, alpha, beta)

    masses: Masses = defaultdict(lambda: np.zeros(n_cases))
    for first in range(n_classes):
        for stop in range(first + 1, n_classes + 1):
            # The ranks first to stop - 1 form a set to the degree that they are all linked to each
            # other, and not to the rank above or below.
            linked_within = links[:, first + 1 : stop].prod(axis=1)
            degree = (1 - links[:, first]) * linked_within * (1 - links[:, stop])
            mass = degree * ranked[:, first:stop].sum(axis=1)
            # The classes at those ranks differ from case to case.
            class_sets = (1 << ranked_classes[:, first:stop]).sum(axis=1)
            for class_set in np.unique(class_sets[mass > 0]).tolist():
                masses[class_set] += mass * (class_sets == class_set)
    return dict(masses)


def _link_strengths(ranked: Floats, alpha: float, beta: float) -> Floats:
    """Return how strongly each rank is linked to the rank above it.

    Args:
        ranked: Probabilities in falling order, shape (n_cases, n_classes).
        alpha: The ratio up to which the strength is 1.
        beta: The ratio from which it is 0.

    Returns:
        Shape (n_cases, n_classes + 1). Column k links rank k - 1 to rank k. The first and last
        columns have no rank on one side, and are 0.
    """
    higher = ranked[:, :-1]
    lower = ranked[:, 1:]
    ratios = higher / np.maximum(lower, _TINY)
    # A class with probability 0 is never pooled.
    strengths = ((beta - ratios) / (beta - alpha)).clip(0, 1) * (lower > 0)
    strengths[:, _MAX_POOLED_CLASSES - 1 :] = 0
    return np.pad(strengths, ((0, 0), (1, 1)))


def combine(mass_functions: Sequence[Masses], n_classes: int) -> tuple[Masses, Floats]:
    """Merge mass functions by Dempster's rule.

    Each pair of sets gives the product of its masses to its intersection. What would go to the
    empty set is the conflict. The rest is scaled to sum to 1.

    In total conflict the rule would divide by zero. All mass then goes to the set of every class,
    which says that nothing is known, and the conflict is 1.

    Args:
        mass_functions: One or more, for the same cases.
        n_classes: The number of classes.

    Returns:
        The merged mass function, and the conflict, shape (n_cases,).
    """
    joint, *others = mass_functions
    zeros = np.zeros_like(next(iter(joint.values())))
    for other in others:
        joint = _intersect(joint, other, zeros)

    agreement = sum(joint.values(), zeros)
    divisor = np.where(agreement > 0, agreement, 1)
    masses: Masses = {class_set: mass / divisor for class_set, mass in joint.items()}
    every_class = (1 << n_classes) - 1
    masses[every_class] = masses.get(every_class, zeros) + (agreement == 0)
    return masses, (1 - agreement).clip(0, 1)


def _intersect(first: Masses, second: Masses, zeros: Floats) -> Masses:
    """Return Dempster's rule before normalisation. `zeros` has a 0 for each case."""
    joint: Masses = defaultdict(zeros.copy)
    for first_set, first_mass in first.items():
        for second_set, second_mass in second.items():
            intersection = first_set & second_set
            if intersection:
                joint[intersection] += first_mass * second_mass
    return joint
