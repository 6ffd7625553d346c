"""The `fetch` stage: get the 12-lead records for a task on printed pages."""

from collections import Counter
from pathlib import Path

from ectopy.console import say
from ectopy.datasets.collection import SPLITS, Exam, write_exams
from ectopy.errors import EctopyError
from ectopy.io.formats import read
from ectopy.lab.params import read_params
from ectopy.lab.tasks.pages.tasks import PageTask
from ectopy.lab.workspace.paths import Workspace
from ectopy.processes import map_in_processes
from ectopy.recording import TWELVE_LEADS


def run(workspace: Workspace, task_name: str) -> None:
    """Fetch the task's records into `build/<task>/records/`, and write an index of them.

    A record that cannot be read is skipped, and the index says why.

    Raises:
        EctopyError: If a split has no record of one of the task's classes.
    """
    task = read_params(workspace.params).task_of_type(PageTask, task_name)
    folder = workspace.records(task_name)

    exams = []
    skip_reasons = {}
    fetched = task.collection().fetch(folder, workspace.unfinished(task_name))
    reasons = map_in_processes(_why_unreadable, [folder / exam.name for exam in fetched])
    for exam, reason in zip(fetched, reasons, strict=True):
        if reason is None:
            exams.append(exam)
        else:
            skip_reasons[exam.name] = reason
            say(f"Skipped {exam.name}: {reason}")

    _check_every_split_has_every_class(task, exams)
    write_exams(folder, exams, skip_reasons)

    counts = Counter(exam.split for exam in exams)
    sizes = ", ".join(f"{counts[split]:,} {split}" for split in SPLITS)
    say(f"{task.title()} has {sizes} records")


def _why_unreadable(record: Path) -> str | None:
    """Return why the record's twelve leads cannot be read, or None if they can."""
    try:
        read(record).columns(TWELVE_LEADS)
    except EctopyError as error:
        return str(error).removeprefix(f"{record}: ")
    return None


def _check_every_split_has_every_class(task: PageTask, exams: list[Exam]) -> None:
    for split in SPLITS:
        labels = {label for exam in exams if exam.split == split for label in exam.labels}
        absent = [label for label in task.classes if label not in labels]
        if absent:
            raise EctopyError(
                f"the {split} records of {task.name} hold no {' and no '.join(absent)}. "
                f"Ask for more under prints.{task.name}.records in params.yaml."
            )
