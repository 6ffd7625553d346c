"""Fetching the challenge's records, and storing each distinct one in its split."""

import shutil

from ectopy.console import say, tracked
from ectopy.datasets.collection import SPLITS, TEST, check_splits
from ectopy.datasets.physionet.challenge import WEIGHTS
from ectopy.errors import EctopyError
from ectopy.io.formats import read
from ectopy.lab.tasks.holdout import Stored, write_index
from ectopy.lab.tasks.records.splits import stored_form, write_record
from ectopy.lab.tasks.records.tasks import Cinc2021
from ectopy.lab.workspace.paths import Workspace


def prepare_records(workspace: Workspace, task: Cinc2021) -> None:
    source = workspace.downloads(task.name)
    exams = task.collection().fetch(source, workspace.unfinished(task.name))
    folders = [workspace.split(task.name, split) for split in ("development", "test")]
    kept: dict[str, Stored] = {}
    # Test records go first, so that it is the other copy of a repeated recording that is dropped.
    exams.sort(key=lambda exam: -SPLITS.index(exam.split))
    for exam in tracked(exams, f"Reading {len(exams):,} records", long=True):
        try:
            record, arrays = stored_form(exam, read(source / exam.name))
        except EctopyError as error:
            say(f"Skipped {exam.name}: {str(error).removeprefix(f'{source / exam.name}: ')}")
            continue
        if twin := kept.get(record.content):
            say(f"Skipped {exam.name}: it repeats {twin.name}.")
            continue
        kept[record.content] = record
        write_record(folders[record.split == TEST], record, arrays)

    records = list(kept.values())
    check_splits(records)
    if empty := [split for split in SPLITS if all(record.split != split for record in records)]:
        raise EctopyError(
            f"{task.name} has no {empty[0]} records. "
            f"Raise tasks.{task.name}.chapman in params.yaml."
        )
    for tested, folder in enumerate(folders):
        write_index(folder, [record for record in records if (record.split == TEST) == tested])
        shutil.copyfile(source / WEIGHTS, folder / WEIGHTS)
