"""Read a task's records, assign the folds, and detect the beats of the test records."""

from dataclasses import replace

from ectopy.datasets.cohort import Record
from ectopy.datasets.splits import check_disjoint, grouped_folds
from ectopy.dsp.detect import detect_beats
from ectopy.errors import EctopyError
from ectopy.io.formats import read
from ectopy.io.wfdb import read_beats
from ectopy.lab.beats.splits import Split, Subject, write_split
from ectopy.lab.params import read_params
from ectopy.lab.tasks import BeatTask
from ectopy.lab.workspace import Workspace
from ectopy.recording import Tracing


def run(workspace: Workspace, name: str) -> None:
    task = read_params(workspace.params).task_of(BeatTask, name)
    cohort = task.cohort()
    cohort.verify(workspace.data)
    development = [_read(workspace, task, record) for record in cohort.development()]
    test = [_read(workspace, task, record) for record in cohort.test()]
    patients = [subject.patient for subject in development]
    check_disjoint(patients, (subject.patient for subject in test), cohort.known_overlap)

    folds = grouped_folds(patients, [subject.labels for subject in development], task.folds)
    development = [replace(s, fold=fold) for s, fold in zip(development, folds, strict=True)]
    write_split(workspace.split(name, "development"), Split(development))

    test = [replace(s, detected=detect_beats(s.tracing.signal_mv, s.tracing.fs)) for s in test]
    write_split(workspace.split(name, "test"), Split(test))


def _read(workspace: Workspace, task: BeatTask, record: Record) -> Subject:
    header = record.header(workspace.data)
    recording = read(header)
    try:
        signal, beats = recording.signal_mv(record.lead), read_beats(header, task.symbols)
    except EctopyError as error:
        raise EctopyError(f"{record.name}: {error}") from error
    tracing = Tracing(signal, recording.fs, beats.samples)
    return Subject(record.name, record.patient, tracing, beats.labels)
