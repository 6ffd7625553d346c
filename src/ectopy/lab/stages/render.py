"""Print a task's records as pages."""

from pathlib import Path

from joblib import Parallel, delayed

from ectopy.console import progress
from ectopy.datasets.collection import TEST, Exam, read_exams
from ectopy.io.formats import read
from ectopy.lab.params import read_params
from ectopy.lab.tasks.holdout import write_index
from ectopy.lab.tasks.pages.drawing import draw_pages
from ectopy.lab.tasks.pages.splits import Printed, write_pages
from ectopy.lab.tasks.pages.tasks import Pages, PageTask
from ectopy.lab.workspace.paths import Workspace
from ectopy.prints.drawing.render import twelve_leads


def run(workspace: Workspace, name: str) -> None:
    task = read_params(workspace.params).task_of_type(PageTask, name)
    source = workspace.records(name)
    with Parallel(-1, return_as="generator") as parallel:
        for split, tested in (("development", False), ("test", True)):
            exams = [exam for exam in read_exams(source) if (exam.split == TEST) == tested]
            folder, records = workspace.split(name, split), []
            with progress(f"Printing {len(exams):,} {split} records", len(exams)) as done:
                for record in parallel(
                    delayed(_print)(source, e, task.pages, folder) for e in exams
                ):
                    records.append(record)
                    done()
            write_index(folder, records)


def _print(source: Path, exam: Exam, pages: Pages, folder: Path) -> Printed:
    signals_mv = twelve_leads(read(source / exam.name))
    return write_pages(folder, exam, draw_pages(exam, signals_mv, pages))
