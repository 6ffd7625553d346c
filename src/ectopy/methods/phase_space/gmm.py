"""One Gaussian mixture a class, in reconstructed phase space."""

from dataclasses import dataclass, fields
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import Published, Row
from ectopy.methods.phase_space.base import PAPER, PROTOCOL, PhaseMethod
from ectopy.methods.phase_space.embedding import embed
from ectopy.methods.phase_space.mixtures import Mixture, fit_mixture, log_densities
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats


@dataclass(eq=False, kw_only=True)
class PhaseGmm(PhaseMethod):
    """The GMM-Bayes classifier of Nejadgholi, Moradi and Abdol Ali.

    From "Patient Independent Heart Beat Classification using Reconstructed Phase Space". The
    baseline is removed, and 2 s segments are normalised and embedded in `dimension` coordinates,
    `delay` samples apart at 360 Hz. A segment goes to the class with the highest prior times
    product of its points' likelihoods.

    Differences from the paper:

    - It does not say how it filters, places or normalises segments. We use two median filters,
      centre each segment on its R, and give it zero mean and unit variance.
    - It fits all the points of some 70 segments a class. We draw `points` points a class from all
      of that class's segments. A class without beats gets probability zero.
    - Covariances are full, with 0.001 added to each variance.
    - The product treats hundreds of neighbouring points as independent, which drowns the prior.
      That is harmless with its balanced classes, and not when 9 beats in 10 are normal. So the
      product is raised to the power `tempering`; the paper's value is 1.
    """

    requirements = ()
    space: ClassVar[Space] = {
        "dimension": Range(3, 20),
        "delay": Range(1, 36),
        "components": Range(4, 32, log=True),
        "tempering": Range(0.003, 1.0, log=True),
    }
    published: ClassVar[dict[str, Published]] = {
        "beat-types": Published(PAPER, Row(PROTOCOL, {"accuracy": 0.925}))
    }

    components: Annotated[int, Field(ge=1, le=1024)] = 16

    def check_settings(self) -> None:
        super().check_settings()
        if self.points < self.components:
            raise ValueError(
                f"{self.points} points cannot fit {self.components} components. Raise `points`."
            )

    def _fit_classes(self, points: list[Floats]) -> list[list[float]]:
        fits = [fit_mixture(own, self.components, self.seed) for own in points]
        self.mixtures_ = [mixture for mixture, _ in fits]
        return [losses for _, losses in fits]

    def _log_likelihoods(self, segments: Floats) -> Floats:
        points = embed(segments, self.dimension, self.delay)
        return np.asarray(log_densities(self.mixtures_, points).sum(axis=2, dtype=np.float64).T)

    def state(self) -> Arrays:
        state: Arrays = {"priors": self.priors_}
        for label, mixture in zip(np.flatnonzero(self.priors_), self.mixtures_, strict=True):
            arrays = {part.name: getattr(mixture, part.name) for part in fields(mixture)}
            state |= prefixed(f"class{label}", arrays)
        return state

    def _restore(self, state: Arrays) -> None:
        self.priors_ = state["priors"]
        seen = np.flatnonzero(self.priors_)
        self.mixtures_ = [Mixture(**unprefixed(f"class{label}", state)) for label in seen]
