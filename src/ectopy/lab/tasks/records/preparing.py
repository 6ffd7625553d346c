"""Preparing the task on whole recordings: fetching them, and storing each distinct one once."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from ectopy.console import say, with_progress
from ectopy.datasets.collection import SPLITS, TEST, Exam, check_splits
from ectopy.datasets.physionet.challenge import WEIGHTS_FILE
from ectopy.errors import EctopyError
from ectopy.io.formats import read
from ectopy.lab.tasks.holdout import PreparedRecord, write_index
from ectopy.lab.tasks.records.splits import encode_record, write_record
from ectopy.lab.tasks.records.tasks import Cinc2021
from ectopy.lab.workspace.paths import Workspace


def prepare_records(workspace: Workspace, task: Cinc2021) -> None:
    """Download the task's records, and write its development and test splits into the workspace.

    Raises:
        EctopyError: If a download fails, a patient is in two splits, or a split is empty.
    """
    downloads = workspace.downloads(task.name)
    development_folder = workspace.split(task.name, "development")
    test_folder = workspace.split(task.name, "test")

    exams = task.collection().fetch(downloads, workspace.unfinished(task.name))
    records = _store_distinct_records(exams, downloads, development_folder, test_folder)
    check_splits(records)
    _check_no_split_is_empty(task, records)

    write_index(development_folder, [record for record in records if record.split != TEST])
    write_index(test_folder, [record for record in records if record.split == TEST])
    # The challenge's score needs its table of weights.
    for folder in (development_folder, test_folder):
        shutil.copyfile(downloads / WEIGHTS_FILE, folder / WEIGHTS_FILE)


def _store_distinct_records(
    exams: Sequence[Exam], downloads: Path, development_folder: Path, test_folder: Path
) -> list[PreparedRecord]:
    """Store each record in its split's folder. Skip those that are unreadable or duplicates."""
    # Of two identical recordings the first is kept. Test records go first, then validation
    # records, so that it is the copy that would be trained on that is dropped.
    test_first = sorted(exams, key=lambda exam: SPLITS.index(exam.split), reverse=True)

    record_by_content: dict[str, PreparedRecord] = {}
    for exam in with_progress(test_first, f"Reading {len(exams):,} records", long=True):
        path = downloads / exam.name
        try:
            record, arrays = encode_record(exam, read(path))
        except EctopyError as error:
            reason = str(error).removeprefix(f"{path}: ")
            say(f"Skipped {exam.name}: {reason}")
            continue
        if record.content in record_by_content:
            say(f"Skipped {exam.name}: it repeats {record_by_content[record.content].name}.")
            continue
        record_by_content[record.content] = record
        folder = test_folder if record.split == TEST else development_folder
        write_record(folder, record, arrays)
    return list(record_by_content.values())


def _check_no_split_is_empty(task: Cinc2021, records: Sequence[PreparedRecord]) -> None:
    filled_splits = {record.split for record in records}
    for split in SPLITS:
        if split not in filled_splits:
            raise EctopyError(
                f"{task.name} has no {split} records. "
                f"Raise tasks.{task.name}.chapman in params.yaml."
            )
