"""The champion where beat classifiers often fail: short recordings, fibrillation and pacing."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import cast

import numpy as np

from ectopy.datasets.physionet.mitbih import PACED_DEVELOPMENT, PACED_TEST, mitdb_records
from ectopy.evaluation.intervals import Estimate, bootstrap_means
from ectopy.io.wfdb import read_marks
from ectopy.lab.measures.measure import Measure, Measurement, Setup
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.preparing import read_subjects
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.methods.base import FIBRILLATION, BeatMethod
from ectopy.recording import AAMI_CLASSES, Floats

#: As long as a watch records.
SHORT_S = 30.0
_NORMAL, _S, _V, _Q = map(AAMI_CLASSES.index, "NSVQ")


class Hazards(Measure):
    suits = Aami

    def run(self, setup: Setup) -> Iterator[Measurement]:
        workspace, task, champion = setup.workspace, cast(Aami, setup.task), setup.champion()
        estimator, tested = champion.beat_estimator, BeatBench(workspace, task).test_split.subjects
        found = {"short_": _short(estimator, task, tested)}
        if task.on_physionet:
            paced = read_subjects(workspace, task, mitdb_records([*PACED_DEVELOPMENT, *PACED_TEST]))
            found["fibrillation_"] = _fibrillation(estimator, tested, workspace.data)
            found["paced_"] = _paced(estimator, paced)
        for prefix, figures in found.items():
            yield Measurement(
                champion.method, "test", figures, estimator.get_params(), prefix=prefix
            )


MEASURE = Hazards


def _short(estimator: BeatMethod, task: Aami, subjects: Sequence[Subject]) -> dict[str, Estimate]:
    """Score each record in pieces, from the raw signal, as if each were all there is."""

    def pieces(subject: Subject) -> Iterator[Subject]:
        length = round(SHORT_S * subject.tracing.fs)
        for start in range(0, len(subject.tracing.signal_mv) - length + 1, length):
            yield task.with_detections(subject.between(start, start + length))

    confusions = {
        subject: np.sum([scoring.raw_confusion(estimator, p) for p in pieces(subject)], axis=0)
        for subject in subjects
        if len(subject.tracing.signal_mv) >= SHORT_S * subject.tracing.fs
    }
    if not confusions:
        return {}
    estimates = scoring.raw_scores(confusions).estimates
    return {name: estimates[name] for name in task.headline() if name in estimates}


def _fibrillation(
    estimator: BeatMethod, subjects: Sequence[Subject], data: Path
) -> dict[str, Estimate]:
    """Return the share of normal beats in fibrillation or flutter that are called ectopic, and how
    well a method that recognises those rhythms does so, beat by beat."""

    def outcomes(subject: Subject) -> dict[str, Floats]:
        rhythms = read_marks(data / f"{subject.name}.hea").beats().rhythms
        there, (chances, extras) = (
            np.isin(rhythms, ("(AFIB", "(AFL")),
            estimator.answer(subject.tracing),
        )
        ectopic = np.isin(chances.argmax(axis=1), (_S, _V))
        found = {"false_ectopy": ectopic[there & (subject.labels == _NORMAL)]}
        if FIBRILLATION in extras:
            claimed = extras[FIBRILLATION] > 0.5
            found |= {"sensitivity": claimed[there], "ppv": there[claimed]}
        return {name: flags.astype(float) for name, flags in found.items()}

    return bootstrap_means([s.patient for s in subjects], list(map(outcomes, subjects)))


def _paced(estimator: BeatMethod, subjects: Sequence[Subject]) -> dict[str, Estimate]:
    def outcomes(subject: Subject) -> dict[str, Floats]:
        answers = estimator.predict_proba(subject.tracing).argmax(axis=1)
        paced = answers[subject.labels == _Q]
        return {"false_ectopy": np.isin(paced, (_S, _V)) * 1.0, "sensitivity": (paced == _Q) * 1.0}

    return bootstrap_means([s.patient for s in subjects], list(map(outcomes, subjects)))
