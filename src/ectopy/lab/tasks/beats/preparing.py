"""Preparing a task on beats: reading its records, labelling their beats and assigning folds."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from ectopy.datasets.cohort import Record
from ectopy.datasets.rhythm.handheld import read_handheld
from ectopy.datasets.rhythm.intervals import HEALTHY, read_intervals
from ectopy.datasets.rhythm.replayed import replayed_examples
from ectopy.datasets.simulated.rhythm_examples import healthy_examples
from ectopy.datasets.splits import check_disjoint, grouped_folds
from ectopy.errors import EctopyError, prefix_errors
from ectopy.io.formats import read
from ectopy.lab.tasks.beats.background import write_background
from ectopy.lab.tasks.beats.guards import guard_folder
from ectopy.lab.tasks.beats.splits import Split, Subject, write_split
from ectopy.lab.tasks.beats.tasks import (
    FALSE_ECTOPY_HANDHELD,
    FALSE_ECTOPY_SINUS,
    MIN_FOLDS_PER_CLASS,
    BeatTask,
)
from ectopy.lab.workspace.paths import RHYTHM_DOWNLOADS, Workspace
from ectopy.processes import map_in_processes
from ectopy.recording import AAMI_CLASSES, ECG_LEAD, Floats, Tracing
from ectopy.rhythm import HANDHELD, REPLAYED, RhythmExample

#: The kind of recording on which each guard against false ectopy is measured.
_GUARD_KINDS = {FALSE_ECTOPY_HANDHELD: HANDHELD, FALSE_ECTOPY_SINUS: REPLAYED}
#: How many of the 2017 challenge's normal recordings the guards take, lowest numbers first.
_GUARD_HANDHELDS = 600
#: On simulated patients, each guard has this many recordings.
_SIMULATED_GUARD_RECORDINGS = 12


def prepare_beats(workspace: Workspace, task: BeatTask) -> None:
    """Write the task's development split and test split into the workspace.

    Raises:
        EctopyError: If a record is missing or damaged, a patient is in both splits, or a guarded
            class is too rare to be cross-validated.
    """
    cohort = task.cohort().verified(workspace.data)
    downloaded_development, downloaded_test = cohort.download(
        workspace.downloads(task.name), workspace.unfinished(task.name)
    )
    development = read_subjects(workspace, task, cohort.development() + downloaded_development)
    test = read_subjects(workspace, task, cohort.test() + downloaded_test)
    check_disjoint(
        [subject.patient for subject in development],
        [subject.patient for subject in test],
        cohort.known_overlap,
    )

    development = _assign_folds(development, task.folds)
    _check_guarded_classes(task, development)
    write_split(workspace.split(task.name, "development"), Split(development))
    if task.false_ectopy_guards():
        _write_guard_records(workspace, task)
    if task.has_background():
        write_background(workspace, task.name)

    test = list(map_in_processes(task.with_detections, test))
    write_split(workspace.split(task.name, "test"), Split(test))


def read_subjects(
    workspace: Workspace,
    task: BeatTask,
    records: list[Record],
    transform: Callable[[Floats], Floats] | None = None,
) -> list[Subject]:
    """Read the ECG leads of each record, and label its beats with the task's classes.

    Args:
        workspace: The workspace that holds the records' files.
        task: The task that labels the beats.
        records: The records to read.
        transform: Applied to each main lead (in mV, shape (n_samples,)) before its beats are
            located and labelled, for instance to add noise. The other leads are then left out.

    Returns:
        A subject for each record that holds at least one example of the task's classes.
    """
    subjects = []
    for record in records:
        folder = workspace.data if record.pinned else workspace.downloads(task.name)
        header = record.header(folder)
        recording = read(header)
        with prefix_errors(record.name):
            signal_mv = recording.signal_mv(record.lead)
            if transform is not None:
                signal_mv = transform(signal_mv)
            beats = task.labelled_beats(record, header, signal_mv, recording.fs)

        main_lead = recording.choose_lead(record.lead)
        others = [lead for lead in recording.leads if lead != main_lead and ECG_LEAD.search(lead)]
        others_mv = () if transform else tuple(map(recording.signal_mv, others))
        tracing = Tracing(signal_mv, recording.fs, beats.samples, others_mv)
        subject = Subject(record.name, record.patient, tracing, beats.labels)
        if len(subject.example_labels) > 0:
            subjects.append(subject)
    return subjects


def _write_guard_records(workspace: Workspace, task: BeatTask) -> None:
    """Store the records of healthy people, with the detector's beats, which are all normal."""
    examples = _healthy_examples(workspace, task)
    normal = AAMI_CLASSES.index("N")
    for metric in task.false_ectopy_guards():
        subjects = []
        for example in examples:
            if example.kind == _GUARD_KINDS[metric]:
                tracing = example.lead.tracing
                labels = np.full(len(tracing), normal)
                subjects.append(Subject(example.name, example.patient, tracing, labels))
        write_split(guard_folder(workspace, task.name, metric), Split(subjects))


def _healthy_examples(workspace: Workspace, task: BeatTask) -> list[RhythmExample]:
    """Return normal handheld recordings, and their beats replayed at healthy people's intervals."""
    if task.simulated:
        return healthy_examples(_SIMULATED_GUARD_RECORDINGS)
    downloads = workspace.downloads(RHYTHM_DOWNLOADS)
    scratch = workspace.unfinished(task.name)
    handhelds = list(islice(read_handheld(downloads, scratch, only="sinus"), _GUARD_HANDHELDS))
    people = list(read_intervals(HEALTHY, downloads, scratch))
    return [*handhelds, *replayed_examples(people, handhelds)]


def _assign_folds(subjects: list[Subject], n_folds: int) -> list[Subject]:
    """Return the subjects with a fold each. All of a patient's records get the same one."""
    patients = [subject.patient for subject in subjects]
    labels = [subject.example_labels for subject in subjects]
    folds = grouped_folds(patients, labels, n_folds)
    return [replace(subject, fold=fold) for subject, fold in zip(subjects, folds, strict=True)]


def _check_guarded_classes(task: BeatTask, development: list[Subject]) -> None:
    """Refuse folds on which a guarded class cannot be scored.

    No candidate could be promoted then, and it is better to hear that before the searches.
    """
    for label, name in enumerate(task.classes):
        if f"f1_{name}" not in task.guarded_metrics:
            continue
        with_class = [subject for subject in development if label in subject.labels]
        folds = {subject.fold for subject in with_class}
        if len(folds) < MIN_FOLDS_PER_CLASS:
            patients = {subject.patient for subject in with_class}
            raise EctopyError(
                f"{len(patients)} development patient(s) have {name} beats, and fewer than two "
                f"folds do, so {task.deciding_metric} cannot be validated. "
                "Add patients who have them."
            )
