"""The `mapping` measure: can any reading of the paper make `cnn-mapping` beat `cnn`?

The paper leaves some choices open. A *reading* is one way to make them, given as settings.

Each reading is cross-validated on the records that the paper trains on. Its *ceiling* is measured
too: each new patient gets the assignment of clusters that makes the fewest errors on S and V. That
is chosen with the patient's labels in hand, so no real rule can make fewer.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from ectopy.console import say
from ectopy.evaluation.metrics import confusion_matrix
from ectopy.lab.measures.measure import (
    Measure,
    Measurement,
    Setup,
    VariantName,
    describe_metrics,
    select_metrics,
)
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.splits import Split, Subject
from ectopy.lab.tasks.beats.tasks import ECTOPIC_INDICES, Aami
from ectopy.methods.catalog import build
from ectopy.methods.cnn_mapping import CnnMapping
from ectopy.processes import map_in_processes
from ectopy.recording import AAMI_CLASSES, UNLABELLED, Floats

_CNN = "cnn"
_MAPPING = "cnn-mapping"
_N_CLASSES = len(AAMI_CLASSES)
#: The name of the results of `cnn`, which maps nothing.
_UNMAPPED = "unmapped"
_CEILING_SUFFIX = "_ceiling"


class Mapping(Measure[Aami]):
    """Cross-validates `cnn`, and each reading of `cnn-mapping` with its ceiling.

    Its metrics have names such as `NAME_f1_S` and `NAME_ceiling_f1_S`, for the reading NAME.
    """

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
        subjects = [
            subject
            for subject in bench.split.subjects
            if setup.task.is_used_by_papers(subject.name)
        ]
        settings = {"seed": setup.seed} | self.settings

        def score_fold(fold: int) -> dict[str, list[Floats]]:
            training = [subject for subject in subjects if subject.fold != fold]
            held_out = [subject for subject in subjects if subject.fold == fold]
            return self._confusions(settings, training, held_out)

        folds = Split(subjects).folds
        by_fold = list(map_in_processes(score_fold, folds))
        in_fold_order = [subject for fold in folds for subject in subjects if subject.fold == fold]
        for name in by_fold[0]:
            confusions = [confusion for by_name in by_fold for confusion in by_name[name]]
            by_subject = dict(zip(in_fold_order, confusions, strict=True))
            estimates = bench.score_confusions(by_subject, bench.unlearnable_classes).estimates
            estimates = select_metrics(estimates, ("f1_S", "f1_V"))
            say(f"  {name}: {describe_metrics(estimates)}")
            reading = self.readings.get(name.removesuffix(_CEILING_SUFFIX), {})
            method = _CNN if name == _UNMAPPED else _MAPPING
            yield Measurement(
                method, "validation", estimates, settings | reading, prefix=f"{name}_"
            )

    def _confusions(
        self, settings: dict[str, Any], training: list[Subject], held_out: list[Subject]
    ) -> dict[str, list[Floats]]:
        """Return each held-out record's confusion matrix, for each reading and its ceiling."""
        cnn = scoring.fit(_CNN, settings, training, _N_CLASSES)
        confusions = {_UNMAPPED: [scoring.predict(cnn, each).confusion() for each in held_out]}

        # The convolutions do not depend on the reading, so they are trained once.
        trained = cast(CnnMapping, scoring.fit(_MAPPING, settings, training, _N_CLASSES))
        tracings = [subject.tracing for subject in training]
        labels = [subject.labels for subject in training]
        for name, reading in self.readings.items():
            estimator = copy(trained)
            vars(estimator).update(reading)
            estimator.fit_on_mapped(tracings, labels)
            confusions[name] = [scoring.predict(estimator, each).confusion() for each in held_out]
            ceiling = [_best_confusion(estimator, each) for each in held_out]
            confusions[name + _CEILING_SUFFIX] = ceiling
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
        """Count the false negatives and the false positives of S and of V."""
        mistakes = confusion - np.diag(np.diag(confusion))
        return float(mistakes[ECTOPIC_INDICES, :].sum() + mistakes[:, ECTOPIC_INDICES].sum())

    return min(confusions, key=errors)
