"""The short way to a method: any scikit-learn classifier, on ectopy's beat features."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ectopy.errors import EctopyError
from ectopy.io.arrays import Arrays
from ectopy.methods.base import BeatMethod
from ectopy.methods.parts.calibration import softmax
from ectopy.methods.parts.sampling import training_rows
from ectopy.recording import Floats, Integers, Tracing


@dataclass(eq=False, kw_only=True)
class SklearnMethod(BeatMethod):
    """A scikit-learn classifier on the beat features that `FEATURE_NAMES` lists.

    A subclass is a dataclass. It defines `classifier`, its own settings, and the `space` to search.

    The features are not standardised, so put a scaler in a pipeline if the classifier needs one.
    Each `random_state` that is left at `None` is set from `seed`. A classifier that takes no
    `sample_weight` is trained on beats that are drawn in proportion to their weights. One that has
    no `predict_proba` gets the softmax of its `decision_function`, which is not calibrated.

    The fitted classifier is stored with skops, not pickle.

    Attributes:
        balance: A setting. 0 weights the classes as they occur, and 1 weights them equally.
        record_beats: A setting. The most beats of each class that are taken from each record. They
            are weighted to stand for all of that class's beats in the record.
        trusted_types: The dotted names of any further classes that the fitted classifier holds, and
            that a stored model may so create. Training says when one is needed.
        classifier_: The fitted classifier.
    """

    requirements: ClassVar[tuple[str, ...]] = ("skops",)
    trusted_types: ClassVar[tuple[str, ...]] = ()

    balance: Annotated[float, Field(ge=0, le=1)] = 0.2
    record_beats: Annotated[int, Field(ge=1)] = 200

    @abstractmethod
    def classifier(self) -> Any:
        """Return a new, unfitted scikit-learn classifier or pipeline, with this method's settings.

        It is given float32 features of shape (n_beats, 52).
        """

    def cache_features(self, tracings: Sequence[Tracing]) -> None:
        from ectopy.methods.parts.beat_features import all_beat_features

        all_beat_features.fill(tracings)

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        from ectopy.methods.parts.beat_features import beat_features

        features, y, weights = training_rows(
            beat_features, tracings, labels, self.record_beats, self.balance, self.seed
        )
        # A fold may lack a class, and some libraries insist on labels 0, 1, 2... without gaps.
        self.seen_classes_, y = np.unique(y, return_inverse=True)
        self.classifier_ = self._seeded_classifier()
        self._stored: bytes | None = None
        try:
            _fit_weighted(self.classifier_, features, y, weights, self.seed)
        except (ValueError, TypeError) as error:
            raise EctopyError(
                f"{type(self).__name__}'s classifier cannot be fitted: {str(error).rstrip('.')}. "
                "Correct its `classifier`, or its settings."
            ) from error

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts.beat_features import predict_in_blocks

        probabilities = np.zeros((len(beats), len(self.classes_)))
        probabilities[:, self.seen_classes_] = predict_in_blocks(self._classify, tracing, beats)
        if not np.isfinite(probabilities).all():
            raise EctopyError(
                f"{type(self).__name__}'s classifier gives probabilities that are not numbers. "
                "Scale its features in a pipeline, or change its settings."
            )
        return probabilities

    def feature_importances(self) -> dict[str, float]:
        """Return the classifier's own `feature_importances_`, if it has one for each feature."""
        from ectopy.methods.parts.beat_features import FEATURE_NAMES

        importances = getattr(self.classifier_, "feature_importances_", ())
        if len(importances) != len(FEATURE_NAMES):
            return {}
        return dict(zip(FEATURE_NAMES, importances, strict=True))

    def state(self) -> Arrays:
        """Return the classifier as the bytes of a skops file, and the classes that it has seen."""
        from ectopy.methods.user.skops_format import dump_classifier

        if self._stored is None:
            self._stored = dump_classifier(self.classifier_, self.classifier(), self.trusted_types)
        return {"skops": np.frombuffer(self._stored, np.uint8), "seen_classes": self.seen_classes_}

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.user.skops_format import load_classifier

        self.seen_classes_ = state["seen_classes"]
        self._stored = state["skops"].tobytes()
        self.classifier_ = load_classifier(self._stored, self.classifier(), self.trusted_types)

    def _seeded_classifier(self) -> Any:
        classifier = self.classifier()
        needed = ("fit", "get_params", "set_params")
        if isinstance(classifier, type) or not all(hasattr(classifier, name) for name in needed):
            raise EctopyError(
                f"{type(self).__name__}.classifier returned {classifier!r}. "
                "Return an unfitted scikit-learn classifier, such as LogisticRegression()."
            )
        for name, value in classifier.get_params(deep=True).items():
            if name.rpartition("__")[2] == "random_state" and value is None:
                classifier.set_params(**{name: self.seed})
        return classifier

    def _classify(self, features: Floats) -> Floats:
        """Return probabilities of the classes that were seen, shape (n_beats, n_seen_classes)."""
        classifier = self.classifier_
        if hasattr(classifier, "predict_proba"):
            return np.asarray(classifier.predict_proba(features))

        settings = classifier.get_params(deep=True).values()
        # With `decision_function_shape="ovo"` the scores are of pairs of classes.
        scores_pairs = any(isinstance(value, str) and value == "ovo" for value in settings)
        if scores_pairs or not hasattr(classifier, "decision_function"):
            one_hot = np.eye(len(self.seen_classes_))
            return np.asarray(one_hot[classifier.predict(features)])

        scores = classifier.decision_function(features)
        if scores.ndim == 1:
            # With two classes there is one score: the second class's, against the first.
            scores = np.column_stack([np.zeros_like(scores), scores])
        return softmax(scores)


def _fit_weighted(
    classifier: Any, features: Floats, labels: Integers, weights: Floats, seed: int
) -> None:
    """Fit with the weights if the classifier takes them, and on a weighted draw if it does not."""
    argument = _weight_argument(classifier)
    if argument is not None:
        # A mean of 1 leaves a penalty such as `C` with its usual meaning.
        classifier.fit(features, labels, **{argument: weights / weights.mean()})
        return
    rng = np.random.default_rng(seed)
    drawn = rng.choice(len(labels), len(labels), p=weights / weights.sum())
    # The draw may miss a rare class, and the classifier must still know of it.
    missed = np.flatnonzero(~np.isin(labels, labels[drawn]))
    rows = np.concatenate([drawn, missed])
    classifier.fit(features[rows], labels[rows])


def _weight_argument(classifier: Any) -> str | None:
    """Return the keyword under which the classifier's `fit` takes sample weights, if it does."""
    from sklearn.base import ClassifierMixin
    from sklearn.pipeline import Pipeline
    from sklearn.utils.validation import has_fit_parameter

    if isinstance(classifier, Pipeline):
        step_name, last_step = classifier.steps[-1]
        argument = _weight_argument(last_step)
        return None if argument is None else f"{step_name}__{argument}"

    # An ensemble passes the weights on to its members, so each of them must take them too.
    members = [
        value
        for value in classifier.get_params(deep=True).values()
        if isinstance(value, ClassifierMixin | Pipeline)
    ]
    if all(has_fit_parameter(each, "sample_weight") for each in (classifier, *members)):
        return "sample_weight"
    return None
