"""The `mapping` measure: can any reading of the paper make `cnn-mapping` beat `cnn`?

Each reading is cross-validated on the records that the paper trains on. Its *ceiling* is measured
too: each new patient gets the assignment of clusters that makes the fewest errors on S and V. That
is chosen with the patient's labels in hand, so no real rule can do better on that count.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from ectopy.console import say
from ectopy.evaluation.metrics import confusion_matrix
from ectopy.lab.measures.measure import Measure, Measurement, Setup, select_metrics
from ectopy.lab.measures.variants import VariantName
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.methods.catalog import build
from ectopy.methods.cnn_mapping import CnnMapping
from ectopy.processes import map_in_processes
from ectopy.recording import AAMI_CLASSES, UNLABELLED, Floats

_CNN = "cnn"
_MAPPING = "cnn-mapping"
_N_CLASSES = len(AAMI_CLASSES)
_S_AND_V = [AAMI_CLASSES.index("S"), AAMI_CLASSES.index("V")]


class Mapping(Measure[Aami]):
    """Its metrics have names such as `NAME_f1_S` and `NAME_ceiling_f1_S`, for the reading NAME."""

    task_class = Aami

    #: The settings of the CNN, which all readings share.
    settings: dict[str, Any] = Field(default_factory=dict)
    #: For each reading, its settings of `cnn-mapping`.
    readings: Annotated[dict[VariantName, dict[str, Any]], Field(min_length=1)]

    def check(self, task: Aami) -> None:
        build(_CNN, self.settings, task.classes)
        for reading in self.readings.values():
            build(_MAPPING, self.settings | reading, task.classes)

    def methods_used(self) -> Sequence[str]:
        return (_CNN, _MAPPING)

    def run(self, setup: Setup[Aami]) -> Iterator[Measurement]:
        bench = BeatBench(setup.workspace, setup.task)
        subjects = [s for s in bench.split.subjects if setup.task.is_used_by_papers(s.name)]
        settings = {"seed": setup.seed} | self.settings

        def score_fold(fold: int) -> dict[str, list[Floats]]:
            training = [subject for subject in subjects if subject.fold != fold]
            return self._score(settings, training, [s for s in subjects if s.fold == fold])

        folds = sorted({cast(int, subject.fold) for subject in subjects})
        by_fold = list(map_in_processes(score_fold, folds))
        in_order = [subject for fold in folds for subject in subjects if subject.fold == fold]
        for name in by_fold[0]:
            confusions = [confusion for fold in by_fold for confusion in fold[name]]
            by_subject = dict(zip(in_order, confusions, strict=True))
            estimates = bench.score_confusions(by_subject, bench.unlearnable_classes).estimates
            estimates = select_metrics(estimates, ("f1_S", "f1_V"))
            say(f"  {name}: " + ", ".join(f"{key} {e.value:.3f}" for key, e in estimates.items()))
            its_settings = settings | self.readings.get(name.removesuffix("_ceiling"), {})
            method = _CNN if name == "unmapped" else _MAPPING
            yield Measurement(method, "validation", estimates, its_settings, prefix=f"{name}_")

    def _score(
        self, settings: dict[str, Any], training: list[Subject], held_out: list[Subject]
    ) -> dict[str, list[Floats]]:
        """Return each held-out record's confusion matrix, for each reading and its ceiling."""
        cnn = scoring.fit(_CNN, settings, training, _N_CLASSES)
        confusions = {"unmapped": [scoring.predict(cnn, each).confusion() for each in held_out]}

        # The convolutions do not depend on the reading, so they are trained once.
        trained = cast(CnnMapping, scoring.fit(_MAPPING, settings, training, _N_CLASSES))
        for name, reading in self.readings.items():
            estimator = copy(trained)
            vars(estimator).update(reading)
            estimator.fit_on_mapped([s.tracing for s in training], [s.labels for s in training])
            confusions[name] = [scoring.predict(estimator, each).confusion() for each in held_out]
            confusions[f"{name}_ceiling"] = [_best_confusion(estimator, each) for each in held_out]
        return confusions


MEASURE = Mapping


def _best_confusion(estimator: CnnMapping, subject: Subject) -> Floats:
    """Return the record's confusion matrix under the assignment that suits its labels best."""
    is_labelled = subject.labels != UNLABELLED
    confusions = [
        confusion_matrix(subject.example_labels, answers[is_labelled].argmax(axis=1), _N_CLASSES)
        for answers in estimator.predict_each_assignment(subject.tracing)
    ]

    def errors(confusion: Floats) -> float:
        mistakes = confusion - np.diag(np.diag(confusion))
        return float(mistakes[_S_AND_V].sum() + mistakes[:, _S_AND_V].sum())

    return min(confusions, key=errors)
