"""The `render` stage: draw a task's 12-lead records as pictures of printed pages."""

from pathlib import Path

from joblib import Parallel, delayed

from ectopy.console import progress
from ectopy.datasets.collection import TEST, Exam, read_exams
from ectopy.io.formats import read
from ectopy.lab.params import read_params
from ectopy.lab.tasks.holdout import write_index
from ectopy.lab.tasks.pages.drawing import draw_pages
from ectopy.lab.tasks.pages.splits import PrintedRecord, write_pages
from ectopy.lab.tasks.pages.tasks import Pages, PageTask
from ectopy.lab.workspace.paths import Workspace
from ectopy.prints.drawing.render import twelve_leads

#: joblib's value of `n_jobs` for one process on each core.
_ALL_CORES = -1


def run(workspace: Workspace, task_name: str) -> None:
    """Write the pages and their index to `build/<task>/development/` and `build/<task>/test/`."""
    task = read_params(workspace.params).task_of_type(PageTask, task_name)
    records_folder = workspace.records(task_name)
    all_exams = read_exams(records_folder)
    exams_by_split = {
        "development": [exam for exam in all_exams if exam.split != TEST],
        "test": [exam for exam in all_exams if exam.split == TEST],
    }

    with Parallel(n_jobs=_ALL_CORES, return_as="generator") as parallel:
        for split, exams in exams_by_split.items():
            folder = workspace.split(task_name, split)
            jobs = (delayed(_render)(records_folder, exam, task.pages, folder) for exam in exams)
            index = []
            with progress(f"Printing {len(exams):,} {split} records", len(exams)) as advance:
                for entry in parallel(jobs):
                    index.append(entry)
                    advance()
            write_index(folder, index)


def _render(records_folder: Path, exam: Exam, page_settings: Pages, folder: Path) -> PrintedRecord:
    """Write one record's pages into `folder`, and return its entry for the index."""
    signals_mv = twelve_leads(read(records_folder / exam.name))
    pages = draw_pages(exam, signals_mv, page_settings)
    return write_pages(folder, exam, pages)
