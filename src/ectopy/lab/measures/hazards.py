"""The `hazards` measure: the champion in three situations where beat classifiers often fail.

Each has its own prefix in the results:

- `short_`: recordings of 30 seconds, in which a model sees little of the patient's usual beats.
- `fibrillation_`: atrial fibrillation or flutter (AF), in which normal beats come irregularly.
- `paced_`: paced beats, which are wide like ventricular ones.

The last two need MIT-BIH's rhythm annotations and paced records, so other cohorts get only the
first. Their metric `false_ectopy` is the share of such beats that are wrongly labelled S or V.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ectopy.datasets.physionet.mitbih import PACED_DEVELOPMENT, PACED_TEST, mitdb_records
from ectopy.datasets.rhythm_annotations import AF_RHYTHMS
from ectopy.evaluation.intervals import Estimate, bootstrap_means
from ectopy.io.wfdb import read_wfdb_annotations
from ectopy.lab.measures.measure import Measure, Measurement, Setup, select_metrics
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.preparing import read_subjects
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import ECTOPIC_INDICES, Aami
from ectopy.methods.base import FIBRILLATION, BeatMethod
from ectopy.processes import map_in_processes
from ectopy.recording import AAMI_CLASSES, Floats

#: The length of a short recording. It is what a smartwatch records.
_SHORT_RECORDING_S = 30.0
#: A beat counts as predicted to lie in AF if the method gives that a higher probability.
_AF_THRESHOLD = 0.5

_NORMAL_LABEL = AAMI_CLASSES.index("N")
#: AAMI puts paced beats in class Q.
_PACED_LABEL = AAMI_CLASSES.index("Q")


class Hazards(Measure[Aami]):
    """Scores the champion on short recordings, in AF, and on paced beats."""

    task_class = Aami

    def run(self, setup: Setup[Aami]) -> Iterator[Measurement]:
        workspace = setup.workspace
        task = setup.task
        champion = setup.champion()
        estimator = champion.beat_estimator
        test_subjects = BeatBench(workspace, task).test_split.subjects

        results = {"short_": _score_short_recordings(estimator, task, test_subjects)}
        if task.uses_physionet:
            paced_records = mitdb_records([*PACED_DEVELOPMENT, *PACED_TEST])
            paced_subjects = read_subjects(workspace, task, paced_records)
            results["fibrillation_"] = _score_af(estimator, test_subjects, workspace.data)
            results["paced_"] = _score_paced_beats(estimator, paced_subjects)

        for prefix, estimates in results.items():
            settings = estimator.get_params()
            yield Measurement(champion.method, "test", estimates, settings, prefix=prefix)


MEASURE = Hazards


def _score_short_recordings(
    estimator: BeatMethod, task: Aami, subjects: Sequence[Subject]
) -> dict[str, Estimate]:
    """Cut each record into short segments of one lead, and score each from the raw signal."""

    def summed_confusion(subject: Subject) -> Floats:
        segment_confusions = [
            scoring.raw_confusion(estimator, task.with_detections(segment))
            for segment in _short_segments(subject.main_lead_only())
        ]
        return np.asarray(np.sum(segment_confusions, axis=0))

    long_enough = [
        subject
        for subject in subjects
        if len(subject.tracing.signal_mv) >= _SHORT_RECORDING_S * subject.tracing.fs
    ]
    if not long_enough:
        return {}
    summed = map_in_processes(summed_confusion, long_enough)
    confusions = dict(zip(long_enough, summed, strict=True))
    estimates = scoring.score_raw_confusions(confusions).estimates
    return select_metrics(estimates, task.headline_metrics())


def _short_segments(subject: Subject) -> Iterator[Subject]:
    """Yield a record's consecutive short segments. An incomplete one at the end is dropped."""
    segment_samples = round(_SHORT_RECORDING_S * subject.tracing.fs)
    last_start = len(subject.tracing.signal_mv) - segment_samples
    for start in range(0, last_start + 1, segment_samples):
        yield subject.crop(start, start + segment_samples)


def _score_af(
    estimator: BeatMethod, subjects: Sequence[Subject], data_folder: Path
) -> dict[str, Estimate]:
    """Return `false_ectopy` among the normal beats in AF.

    For a method that recognises AF, also return its `sensitivity` and `ppv` for AF, beat by beat.
    """
    patients = [subject.patient for subject in subjects]
    outcomes = [_af_outcomes(estimator, subject, data_folder) for subject in subjects]
    return bootstrap_means(patients, outcomes)


def _af_outcomes(estimator: BeatMethod, subject: Subject, data_folder: Path) -> dict[str, Floats]:
    """Return a 0 or 1 for each beat that a metric covers. The metric is the mean of those."""
    rhythm_of_beat = read_wfdb_annotations(data_folder / f"{subject.name}.hea").beats().rhythms
    is_in_af = np.isin(rhythm_of_beat, AF_RHYTHMS)
    is_normal = subject.labels == _NORMAL_LABEL

    probabilities, extras = estimator.answer(subject.tracing)
    is_called_ectopic = np.isin(probabilities.argmax(axis=1), ECTOPIC_INDICES)
    outcomes = {"false_ectopy": is_called_ectopic[is_in_af & is_normal].astype(float)}
    if FIBRILLATION in extras:
        is_called_af = extras[FIBRILLATION] > _AF_THRESHOLD
        outcomes["sensitivity"] = is_called_af[is_in_af].astype(float)
        outcomes["ppv"] = is_in_af[is_called_af].astype(float)
    return outcomes


def _score_paced_beats(estimator: BeatMethod, subjects: Sequence[Subject]) -> dict[str, Estimate]:
    """Return the share of paced beats that are labelled S or V, and the share labelled Q."""
    patients = [subject.patient for subject in subjects]
    outcomes = [_paced_outcomes(estimator, subject) for subject in subjects]
    return bootstrap_means(patients, outcomes)


def _paced_outcomes(estimator: BeatMethod, subject: Subject) -> dict[str, Floats]:
    """Return a 0 or 1 for each paced beat and metric. The metric is the mean of those."""
    predicted = estimator.predict_proba(subject.tracing).argmax(axis=1)
    predicted_for_paced = predicted[subject.labels == _PACED_LABEL]
    return {
        "false_ectopy": np.isin(predicted_for_paced, ECTOPIC_INDICES).astype(float),
        "sensitivity": (predicted_for_paced == _PACED_LABEL).astype(float),
    }
