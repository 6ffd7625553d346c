"""The method `cnn-mapping`: the CNN's features, aligned between patients before classification.

The same kind of beat gives different features in different patients. This method moves and scales
each patient's features so that they lie where the other patients' do. That needs no labels.

Training:

1. Train the CNN of `cnn.py`, and compute the 150 features of every beat.
2. Cluster each patient's features by k-means, into three clusters.
3. Find a mapping z = alpha x + beta for each patient, which brings that patient's cluster centres
   close to those of a patient who is already mapped.
4. Train new dense layers on the mapped features.

A new patient is clustered, mapped onto the training patient that fits best, and classified.
Each record counts as one patient.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ectopy.io.arrays import Arrays
from ectopy.methods.base import Published, Row
from ectopy.methods.cnn import DS1_TO_DS2, N_FEATURES, PAPER, Cnn, dense_head
from ectopy.methods.parts.patient_mapping import (
    ASSIGNMENTS,
    IDENTITY,
    N_CLUSTERS,
    ONE_TO_ONE_ASSIGNMENTS,
    Clusters,
    PatientMapping,
    Slope,
    fit_each_assignment,
    map_cohort,
    patient_distances,
)
from ectopy.methods.space import Choice, Settings, Space
from ectopy.recording import UNLABELLED, Floats, Integers, Tracing

_KMEANS_RESTARTS = 2


@dataclass(eq=False, kw_only=True)
class CnnMapping(Cnn):
    """The full method of Shafaatfar, Taghizadeh, Valizadeh and Fatehi 2022.

    doi:10.22041/ijbme.2022.554427.1776. The CNN is trained as in `cnn` and its dense layers are
    dropped. Each patient's features form three k-means clusters. Starting from the most central
    patient, the others are mapped one at a time, each onto the nearest that is already mapped, and
    an MLP learns the mapped features. A new patient is mapped, without labels, in the same way.

    Differences from the paper, besides those of `cnn`:

    - alpha is one number, and beta has an entry for each feature. The paper's equation 7 lacks a
      factor 3 on beta. `slope="per-feature"` gives each feature an alpha too.
    - There are 27 assignments of clusters, not 9. The three that send every cluster to one target
      are ruled out, as they fit perfectly with alpha = 0 and erase the classes. So is alpha < 0.
      `one_to_one` keeps only the six that merge no clusters.
    - A fit's cost is its squared error divided by the variance of its targets. The plain error is
      least for whichever targets lie closest together, which would also erase the classes. The
      "nearest" patient, which the paper leaves undefined, is the one with the cheapest fit.
    - A least-squares alpha is below the ratio of the target's spread to the source's. So patients
      shrink with each mapping in the chain. `slope="spread"` takes that ratio instead, and
      `slope="unit"` only shifts.
    - A record with fewer than three distinct beats is not mapped.

    Attributes:
        centres_: The training patients' cluster centres after mapping, shape (n_patients, 3, 150).
        unmapped_centres_: The same before mapping.
    """

    space: ClassVar[Space] = {
        **Cnn.space,
        "one_to_one": Choice((False, True)),
        "slope": Choice(("least-squares", "spread", "unit")),
    }
    published: ClassVar[dict[str, Published]] = {
        "aami": Published(PAPER, Row(DS1_TO_DS2, {"accuracy": 0.943, "f1_S": 0.62, "f1_V": 0.88}))
    }

    #: Whether each source cluster must go to a different target cluster.
    one_to_one: bool = False
    #: How alpha is chosen.
    slope: Slope = "least-squares"
    #: Whether the nearest patient has the cheapest fit, or the closest centres before any mapping.
    nearest: Literal["cost", "distance"] = "cost"
    #: Whether a cluster counts in a fit by its number of beats.
    weighted: bool = False

    def first_guesses(self, records: Sequence[Tracing]) -> list[Settings]:
        (cnn_guess,) = super().first_guesses(records)
        return [cnn_guess | {"one_to_one": True, "slope": slope} for slope in ("unit", "spread")]

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        super()._fit(tracings, labels)
        self.fit_on_mapped(tracings, labels)

    def fit_on_mapped(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        """Map the training patients, and train new dense layers. The CNN must be trained."""
        from ectopy.methods.parts import networks

        features = np.concatenate(self._map_training_patients(tracings))
        all_labels = np.concatenate(labels)
        is_labelled = all_labels != UNLABELLED
        with networks.seeded(self.seed):
            self.head_ = dense_head(len(self.classes_))
        self._train("mapped", self.head_, features[is_labelled], all_labels[is_labelled])

    def _map_training_patients(self, tracings: Sequence[Tracing]) -> list[Floats]:
        """Set the centres, and return each record's mapped features, shape (n_beats, 150)."""
        features = [self._features_of_every_beat(tracing) for tracing in tracings]
        cohort = {
            record: clusters
            for record, record_features in enumerate(features)
            if (clusters := self._cluster(record_features)) is not None
        }
        mappings = map_cohort(list(cohort.values()), self.fit_mapping, self.nearest == "distance")

        centres = np.array([clusters.centres for clusters in cohort.values()])
        self.unmapped_centres_ = centres.reshape(-1, N_CLUSTERS, N_FEATURES)
        self.centres_ = np.empty_like(self.unmapped_centres_)
        for row, (record, mapping) in enumerate(zip(cohort, mappings, strict=True)):
            self.centres_[row] = mapping(self.unmapped_centres_[row])
            features[record] = mapping(features[record])
        return features

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts import networks

        # The mapping is fitted to every beat, so that it does not depend on which are asked for.
        features = self._features_of_every_beat(tracing)
        mapping = min(self._fit_new_patient(features), key=lambda mapping: mapping.cost)
        return networks.predict_proba(self.head_, mapping(features[beats]))

    def predict_each_assignment(self, tracing: Tracing) -> list[Floats]:
        """Return every beat's probabilities under each assignment, and not only the cheapest."""
        from ectopy.methods.parts import networks

        features = self._features_of_every_beat(tracing)
        mappings = self._fit_new_patient(features)
        return [networks.predict_proba(self.head_, mapping(features)) for mapping in mappings]

    def _fit_new_patient(self, features: Floats) -> list[PatientMapping]:
        """Return a patient's mapping onto the nearest training patient, under each assignment."""
        clusters = self._cluster(features)
        if clusters is None or len(self.centres_) == 0:
            return [IDENTITY]
        if self.nearest == "distance":
            gaps = patient_distances(clusters.centres[None], self.unmapped_centres_)[0]
        else:
            gaps = np.array([self.fit_mapping(clusters, target).cost for target in self.centres_])
        return self._fit_each_assignment(clusters, self.centres_[gaps.argmin()])

    def fit_mapping(self, source: Clusters, target: Floats) -> PatientMapping:
        """Fit a patient's clusters to centres of shape (3, 150), under the cheapest assignment."""
        return min(self._fit_each_assignment(source, target), key=lambda mapping: mapping.cost)

    def _fit_each_assignment(self, source: Clusters, target: Floats) -> list[PatientMapping]:
        assignments = ONE_TO_ONE_ASSIGNMENTS if self.one_to_one else ASSIGNMENTS
        return fit_each_assignment(source, target, assignments, self.slope)

    def state(self) -> Arrays:
        state = super().state() | {"centres": self.centres_}
        if self.nearest == "distance":
            state["unmapped_centres"] = self.unmapped_centres_
        return state

    def _restore(self, state: Arrays) -> None:
        super()._restore(state)
        self.centres_ = state["centres"]
        if self.nearest == "distance":
            self.unmapped_centres_ = state["unmapped_centres"]

    def _features_of_every_beat(self, tracing: Tracing) -> Floats:
        return self._extract_features(tracing, np.arange(len(tracing)))

    def _cluster(self, features: Floats) -> Clusters | None:
        """Return a patient's k-means clusters, or None with too few distinct beats."""
        from sklearn.cluster import KMeans

        # Comparing the rows' sums is a cheap stand-in for comparing whole rows.
        n_distinct_beats = len(np.unique(features.sum(axis=1)))
        if n_distinct_beats < N_CLUSTERS:
            return None
        kmeans = KMeans(N_CLUSTERS, n_init=_KMEANS_RESTARTS, random_state=self.seed).fit(features)
        centres = kmeans.cluster_centers_.astype(np.float64)
        if not self.weighted:
            return Clusters(centres)
        return Clusters(centres, np.bincount(kmeans.labels_, minlength=N_CLUSTERS) / len(features))
