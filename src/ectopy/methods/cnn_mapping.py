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
from itertools import product
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ectopy.io.arrays import Arrays
from ectopy.methods.base import Published, Row
from ectopy.methods.cnn import DS1_TO_DS2, N_FEATURES, PAPER, Cnn, dense_head
from ectopy.methods.space import Choice, Settings, Space
from ectopy.recording import UNLABELLED, Floats, Integers, Tracing

N_CLUSTERS = 3
_KMEANS_RESTARTS = 2

#: An assignment gives the target cluster of each source cluster. There are 27.
_ALL_ASSIGNMENTS = list(product(range(N_CLUSTERS), repeat=N_CLUSTERS))
#: The 24 that do not send every cluster to the same target, shape (24, 3).
ASSIGNMENTS = np.array([targets for targets in _ALL_ASSIGNMENTS if len(set(targets)) > 1])
#: The 6 that send each cluster to a different target, shape (6, 3).
_ONE_TO_ONE_ASSIGNMENTS = np.array(
    [targets for targets in _ALL_ASSIGNMENTS if len(set(targets)) == N_CLUSTERS]
)


class PatientMapping(NamedTuple):
    """The mapping z = alpha x + beta of one patient's features. Call it to apply it.

    Attributes:
        alpha: The scale, which all features share.
        beta: The shift, shape (n_features,).
        cost: The fraction of the targets' variance that a least-squares fit leaves unexplained.
    """

    alpha: float
    beta: Floats
    cost: float

    def __call__(self, features: Floats) -> Floats:
        mapped: Floats = self.alpha * features + self.beta.astype(features.dtype)
        return mapped


#: Leaves the features as they are. It has the highest cost, so that any real fit is preferred.
_IDENTITY = PatientMapping(alpha=1.0, beta=np.zeros(1), cost=1.0)


@dataclass(eq=False, kw_only=True)
class CnnMapping(Cnn):
    """The full method of Shafaatfar, Taghizadeh, Valizadeh and Fatehi 2022.

    doi:10.22041/ijbme.2022.554427.1776. The CNN is trained as in `cnn` and its dense layers are
    dropped. Each patient's features form three k-means clusters. Starting from the most central
    patient, the others are mapped one at a time, each onto the nearest that is already mapped, and
    an MLP learns the mapped features. A new patient is mapped, without labels, in the same way.

    Differences from the paper, besides those of `cnn`:

    - alpha is one number, and beta has an entry for each feature. The paper's equation 7 lacks a
      factor 3 on beta.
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
    slope: Literal["least-squares", "spread", "unit"] = "least-squares"

    def first_guesses(self, records: Sequence[Tracing]) -> list[Settings]:
        (cnn_guess,) = super().first_guesses(records)
        return [cnn_guess | {"one_to_one": True, "slope": slope} for slope in ("unit", "spread")]

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        from ectopy.methods.parts import networks

        super()._fit(tracings, labels)
        features = np.concatenate(self._map_training_patients(tracings))
        all_labels = np.concatenate(labels)
        is_labelled = all_labels != UNLABELLED

        with networks.seeded(self.seed):
            self.head_ = dense_head(len(self.classes_))
        self._train("mapped", self.head_, features[is_labelled], all_labels[is_labelled])

    def _map_training_patients(self, tracings: Sequence[Tracing]) -> list[Floats]:
        """Set `centres_`, and return each record's mapped features, shape (n_beats, 150)."""
        features = [self._features_of_every_beat(tracing) for tracing in tracings]
        centres_by_record = {}
        for record, record_features in enumerate(features):
            centres = self._cluster_centres(record_features)
            if centres is not None:
                centres_by_record[record] = centres

        all_centres = np.array(list(centres_by_record.values())).reshape(-1, N_CLUSTERS, N_FEATURES)
        mappings = self.fit_cohort_mappings(all_centres)
        self.centres_ = np.empty_like(all_centres)
        for row, (record, mapping) in enumerate(zip(centres_by_record, mappings, strict=True)):
            self.centres_[row] = mapping(all_centres[row])
            features[record] = mapping(features[record])
        return features

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts import networks

        # The mapping is fitted to every beat, so that it does not depend on which are asked for.
        features = self._features_of_every_beat(tracing)
        mapping = self._fit_new_patient(features)
        return networks.predict_proba(self.head_, mapping(features[beats]))

    def _fit_new_patient(self, features: Floats) -> PatientMapping:
        """Return the cheapest mapping of a patient's features onto any training patient."""
        centres = self._cluster_centres(features)
        if centres is None:
            return _IDENTITY
        mappings = [self.fit_mapping(centres, target) for target in self.centres_]
        return min(mappings, key=lambda mapping: mapping.cost, default=_IDENTITY)

    def fit_mapping(self, source: Floats, target: Floats) -> PatientMapping:
        """Fit one patient's cluster centres to another's, under the cheapest assignment.

        Args:
            source: The centres to move, shape (3, n_features).
            target: The centres to move them to, in any order, shape (3, n_features).

        Returns:
            The mapping, which is the identity if no assignment gives a positive alpha.
        """
        assignments = _ONE_TO_ONE_ASSIGNMENTS if self.one_to_one else ASSIGNMENTS
        assigned_targets = target[assignments]  # Shape (n_assignments, 3, n_features).
        centred_source = source - source.mean(axis=0)
        centred_targets = assigned_targets - assigned_targets.mean(axis=1, keepdims=True)
        source_spread = np.linalg.norm(centred_source)
        target_spreads = np.linalg.norm(centred_targets, axis=(1, 2))

        # A least-squares line leaves 1 - r² of the variance unexplained, where r is the
        # correlation. So the cheapest assignment with a positive alpha has the highest r.
        dot_products = (centred_source * centred_targets).sum(axis=(1, 2))
        spread_products = np.maximum(source_spread * target_spreads, np.finfo(float).tiny)
        correlations = dot_products / spread_products
        best = correlations.argmax()
        correlation = correlations[best]
        if correlation <= 0:
            return _IDENTITY

        spread_ratio = target_spreads[best] / source_spread
        slopes = {"least-squares": correlation * spread_ratio, "spread": spread_ratio, "unit": 1}
        alpha = float(slopes[self.slope])
        # beta moves the mean of the scaled source centres onto the mean of their targets.
        beta = assigned_targets[best].mean(axis=0) - alpha * source.mean(axis=0)
        return PatientMapping(alpha, beta, cost=float(1 - correlation**2))

    def fit_cohort_mappings(self, centres: Floats) -> list[PatientMapping]:
        """Map all training patients into one place.

        The most central patient stays as it is. Then, again and again, the patient with the
        cheapest fit to any mapped patient is mapped onto that patient.

        Args:
            centres: Each patient's cluster centres, shape (n_patients, 3, n_features).

        Returns:
            Each patient's mapping, in the same order.
        """
        if len(centres) == 0:
            return []
        last_mapped = _most_central_patient(centres)
        mappings = {last_mapped: _IDENTITY}
        unmapped = [patient for patient in range(len(centres)) if patient != last_mapped]
        best_fits: dict[int, PatientMapping] = {}
        while unmapped:
            # Fits to the patients that were mapped earlier are already in `best_fits`.
            target = mappings[last_mapped](centres[last_mapped])
            for patient in unmapped:
                fit = self.fit_mapping(centres[patient], target)
                if patient not in best_fits or fit.cost < best_fits[patient].cost:
                    best_fits[patient] = fit
            last_mapped = min(unmapped, key=lambda patient: best_fits[patient].cost)
            mappings[last_mapped] = best_fits[last_mapped]
            unmapped.remove(last_mapped)
        return [mappings[patient] for patient in range(len(centres))]

    def state(self) -> Arrays:
        return super().state() | {"centres": self.centres_}

    def _restore(self, state: Arrays) -> None:
        super()._restore(state)
        self.centres_ = state["centres"]

    def _features_of_every_beat(self, tracing: Tracing) -> Floats:
        return self._extract_features(tracing, np.arange(len(tracing)))

    def _cluster_centres(self, features: Floats) -> Floats | None:
        """Return a patient's k-means centres, shape (3, 150); None with too few distinct beats."""
        from sklearn.cluster import KMeans

        # Comparing the rows' sums is a cheap stand-in for comparing whole rows.
        n_distinct_beats = len(np.unique(features.sum(axis=1)))
        if n_distinct_beats < N_CLUSTERS:
            return None
        kmeans = KMeans(N_CLUSTERS, n_init=_KMEANS_RESTARTS, random_state=self.seed).fit(features)
        centres: Floats = kmeans.cluster_centers_.astype(np.float64)
        return centres


def _most_central_patient(centres: Floats) -> int:
    """Return the index of the patient with the least mean distance to the others.

    The distance from patient A to patient B is the mean distance from each of A's centres to the
    nearest of B's. The two directions are added.
    """
    from scipy.spatial.distance import cdist

    n_patients = len(centres)
    all_centres = centres.reshape(-1, centres.shape[-1])
    centre_distances = cdist(all_centres, all_centres)
    centre_distances = centre_distances.reshape(n_patients, N_CLUSTERS, n_patients, N_CLUSTERS)
    directed_distances = centre_distances.min(axis=3).mean(axis=1)
    patient_distances = directed_distances + directed_distances.T
    return int(patient_distances.mean(axis=1).argmin())
