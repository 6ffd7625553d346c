"""Reading the records of a task on beats, and assigning the folds."""

from collections.abc import Callable
from dataclasses import replace

from ectopy.datasets.cohort import Record
from ectopy.datasets.splits import check_disjoint, grouped_folds
from ectopy.errors import EctopyError, naming
from ectopy.io.formats import read
from ectopy.lab.tasks.beats.splits import Split, Subject, write_split
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.lab.workspace.paths import Workspace
from ectopy.recording import Floats, Tracing


def prepare_beats(workspace: Workspace, task: BeatTask) -> None:
    cohort = task.cohort().verified(workspace.data)
    more = cohort.download(workspace.downloads(task.name), workspace.unfinished(task.name))
    development = read_subjects(workspace, task, cohort.development() + more[0])
    test = read_subjects(workspace, task, cohort.test() + more[1])
    patients = [subject.patient for subject in development]
    check_disjoint(patients, (subject.patient for subject in test), cohort.known_overlap)

    folds = grouped_folds(patients, [subject.examples for subject in development], task.folds)
    development = [replace(s, fold=fold) for s, fold in zip(development, folds, strict=True)]
    _check_measurable(task, development)
    write_split(workspace.split(task.name, "development"), Split(development))

    test = list(map(task.with_detections, test))
    write_split(workspace.split(task.name, "test"), Split(test))


def _check_measurable(task: BeatTask, development: list[Subject]) -> None:
    """Say now, and not after the searches, that no candidate could be promoted."""
    for label, name in enumerate(task.classes):
        holders = [subject for subject in development if label in subject.labels]
        if f"f1_{name}" in task.guarded and len({subject.fold for subject in holders}) < 2:
            raise EctopyError(
                f"{len({subject.patient for subject in holders})} development patient(s) have "
                f"{name} beats, and fewer than two folds do, so {task.deciding} cannot be "
                "validated. Add patients who have them."
            )


def read_subjects(
    workspace: Workspace,
    task: BeatTask,
    records: list[Record],
    spoil: Callable[[Floats, float], Floats] = lambda signal, fs: signal,
) -> list[Subject]:
    """Read the records, and leave out any that holds no example of the task's classes."""
    subjects = []
    for record in records:
        header = record.header(workspace.data if record.pinned else workspace.downloads(task.name))
        recording = read(header)
        with naming(record.name):
            signal = spoil(recording.signal_mv(record.lead), recording.fs)
            beats = task.beats(record, header, signal, recording.fs)
        tracing = Tracing(signal, recording.fs, beats.samples)
        subjects.append(Subject(record.name, record.patient, tracing, beats.labels))
    return [subject for subject in subjects if len(subject.examples)]
