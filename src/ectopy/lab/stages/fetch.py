"""Get the 12-lead records of a task on printed pages, and leave out any that cannot be read."""

from collections import Counter

from ectopy.console import say
from ectopy.datasets.collection import SPLITS, write_exams
from ectopy.errors import EctopyError
from ectopy.io.formats import read
from ectopy.lab.params import read_params
from ectopy.lab.tasks.pages.tasks import PageTask
from ectopy.lab.workspace.paths import Workspace
from ectopy.recording import TWELVE_LEADS


def run(workspace: Workspace, name: str) -> None:
    task = read_params(workspace.params).task_of_type(PageTask, name)
    folder, exams, skipped = workspace.records(name), [], {}
    for exam in task.collection().fetch(folder, workspace.unfinished(name)):
        try:
            read(folder / exam.name).columns(TWELVE_LEADS)
            exams.append(exam)
        except EctopyError as error:
            skipped[exam.name] = str(error).removeprefix(f"{folder / exam.name}: ")
            say(f"Skipped {exam.name}: {skipped[exam.name]}")

    for split in SPLITS:
        present = {label for exam in exams if exam.split == split for label in exam.labels}
        if absent := [label for label in task.classes if label not in present]:
            raise EctopyError(
                f"the {split} records of {name} hold no {' and no '.join(absent)}. "
                f"Ask for more under prints.{name}.records in params.yaml."
            )
    write_exams(folder, exams, skipped)
    sizes = Counter(exam.split for exam in exams)
    say(f"{task.title()} has {', '.join(f'{sizes[split]:,} {split}' for split in SPLITS)} records")
