"""The CNN's features, mapped patient by patient onto a common place."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ectopy.io.arrays import Arrays
from ectopy.methods.base import Published, Row
from ectopy.methods.cnn import DS1_TO_DS2, N_FEATURES, PAPER, Cnn, dense_head
from ectopy.methods.space import Choice, Settings, Space
from ectopy.recording import UNLABELLED, Floats, Integers, Tracing

CLUSTERS = 3
#: Every way to send three clusters to three, less the three that send them all to one.
ASSIGNMENTS = np.array([a for a in product(range(CLUSTERS), repeat=CLUSTERS) if len(set(a)) > 1])
_ONE_TO_ONE = np.array([a for a in ASSIGNMENTS if len(set(a)) == CLUSTERS])


class Mapping(NamedTuple):
    """z = alpha x + beta, and the share of the target's spread that the fit leaves unexplained."""

    alpha: float
    beta: Floats
    cost: float

    def __call__(self, features: Floats) -> Floats:
        mapped: Floats = self.alpha * features + self.beta.astype(features.dtype)
        return mapped


_IDENTITY = Mapping(1.0, np.zeros(1), cost=1.0)


@dataclass(eq=False, kw_only=True)
class CnnMapping(Cnn):
    """The full method of Shafaatfar, Taghizadeh, Valizadeh and Fatehi 2022.

    doi:10.22041/ijbme.2022.554427.1776. The CNN is trained as in `cnn` and its dense layers are
    dropped. Each patient's features form three k-means clusters. Starting from the most central
    patient, the others are mapped one at a time, each onto the nearest that is already mapped, and
    an MLP learns the mapped features. A new patient is mapped, without labels, in the same way.

    Differences from the paper, besides those of `cnn`:

    - alpha is one number and beta has one entry a feature. Its equation 7 lacks a factor 3 on beta.
    - There are 27 assignments of clusters, not 9. The three that send every cluster to one are
      ruled out, as they fit perfectly with alpha = 0 and erase the classes. So is alpha < 0.
      `one_to_one` keeps only the six that merge no clusters.
    - A fit's cost is its squared error over the spread of its targets. The bare error is least
      for whichever targets lie closest together, which erases the classes just as surely. The
      "nearest" patient, which the paper leaves undefined, is the one with the cheapest fit.
    - A least-squares alpha is below the ratio of the two spreads, so patients shrink at each link
      of the chain. `slope="spread"` takes that ratio instead, and `slope="unit"` only shifts.
    - A record with fewer than three distinct beats is not mapped.
    """

    space: ClassVar[Space] = {
        **Cnn.space,
        "one_to_one": Choice((False, True)),
        "slope": Choice(("least-squares", "spread", "unit")),
    }
    published: ClassVar[dict[str, Published]] = {
        "aami": Published(PAPER, Row(DS1_TO_DS2, {"accuracy": 0.943, "f1_S": 0.62, "f1_V": 0.88}))
    }

    one_to_one: bool = False
    slope: Literal["least-squares", "spread", "unit"] = "least-squares"

    def first_guesses(self, records: Sequence[Tracing]) -> list[Settings]:
        (guess,) = super().first_guesses(records)
        return [guess | {"one_to_one": True, "slope": slope} for slope in ("unit", "spread")]

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        from ectopy.methods.parts import networks

        super()._fit(tracings, labels)
        features = [
            self._extract_features(tracing, np.arange(len(tracing))) for tracing in tracings
        ]
        found = {i: c for i, x in enumerate(features) if (c := self._cluster(x)) is not None}
        #: Each training patient's centres, after mapping.
        self.centres_ = np.array(list(found.values())).reshape(-1, CLUSTERS, N_FEATURES)
        mappings = self.map_cohort(self.centres_)
        for row, (record, mapping) in enumerate(zip(found, mappings, strict=True)):
            self.centres_[row] = mapping(self.centres_[row])
            features[record] = mapping(features[record])

        with networks.seeded(self.seed):
            self.head_ = dense_head(len(self.classes_))
        x, y = np.concatenate(features), np.concatenate(labels)
        self._train("mapped", self.head_, x[y != UNLABELLED], y[y != UNLABELLED])

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts import networks

        features = self._extract_features(tracing, np.arange(len(tracing)))
        centres = self._cluster(features)
        fits = [] if centres is None else [self.fit_mapping(centres, c) for c in self.centres_]
        mapping = min(fits, key=lambda fit: fit.cost, default=_IDENTITY)
        return networks.predict_proba(self.head_, mapping(features[beats]))

    def fit_mapping(self, source: Floats, target: Floats) -> Mapping:
        """Fit one patient's centres to another's, under the cheapest assignment."""
        targets = target[_ONE_TO_ONE if self.one_to_one else ASSIGNMENTS]
        x, y = source - source.mean(axis=0), targets - targets.mean(axis=1, keepdims=True)
        x_spread, y_spreads = np.linalg.norm(x), np.linalg.norm(y, axis=(1, 2))
        # A least-squares line leaves 1 - r^2 of the spread unexplained.
        r = (x * y).sum(axis=(1, 2)) / np.maximum(x_spread * y_spreads, np.finfo(float).tiny)
        best = r.argmax()
        if r[best] <= 0:
            return _IDENTITY
        ratio = y_spreads[best] / x_spread
        alpha = float({"least-squares": r[best] * ratio, "spread": ratio, "unit": 1}[self.slope])
        beta = targets[best].mean(axis=0) - alpha * source.mean(axis=0)
        return Mapping(alpha, beta, float(1 - r[best] ** 2))

    def map_cohort(self, centres: Floats) -> list[Mapping]:
        """Return each patient's mapping, growing the mapped set from the most central patient."""
        if len(centres) == 0:
            return []
        newest = _most_central(centres)
        mappings, offers = {newest: _IDENTITY}, dict[int, Mapping]()
        while waiting := [patient for patient in range(len(centres)) if patient not in mappings]:
            target = mappings[newest](centres[newest])
            for patient in waiting:
                fit = self.fit_mapping(centres[patient], target)
                if patient not in offers or fit.cost < offers[patient].cost:
                    offers[patient] = fit
            newest = min(waiting, key=lambda patient: offers[patient].cost)
            mappings[newest] = offers[newest]
        return [mappings[patient] for patient in range(len(centres))]

    def state(self) -> Arrays:
        return super().state() | {"centres": self.centres_}

    def _restore(self, state: Arrays) -> None:
        super()._restore(state)
        self.centres_ = state["centres"]

    def _cluster(self, features: Floats) -> Floats | None:
        from sklearn.cluster import KMeans

        if len(np.unique(features.sum(axis=1))) < CLUSTERS:
            return None
        kmeans = KMeans(CLUSTERS, n_init=2, random_state=self.seed).fit(features)
        centres: Floats = kmeans.cluster_centers_.astype(np.float64)
        return centres


def _most_central(centres: Floats) -> int:
    """Return the patient whose centres lie closest, on average, to each other patient's nearest."""
    from scipy.spatial.distance import cdist

    flat = centres.reshape(-1, centres.shape[-1])
    between = cdist(flat, flat).reshape(len(centres), CLUSTERS, len(centres), CLUSTERS)
    one_way = between.min(axis=3).mean(axis=1)
    return int((one_way + one_way.T).mean(axis=1).argmin())
