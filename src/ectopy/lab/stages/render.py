"""The `render` stage: draw a task's 12-lead records as pictures of printed pages."""

from functools import partial
from pathlib import Path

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
from ectopy.processes import map_in_processes


def run(workspace: Workspace, task_name: str) -> None:
    """Write the pages and their index to `build/<task>/development/` and `build/<task>/test/`."""
    task = read_params(workspace.params).task_of_type(PageTask, task_name)
    records_folder = workspace.records(task_name)
    all_exams = read_exams(records_folder)
    exams_by_split = {
        "development": [exam for exam in all_exams if exam.split != TEST],
        "test": [exam for exam in all_exams if exam.split == TEST],
    }

    for split, exams in exams_by_split.items():
        folder = workspace.split(task_name, split)
        render_exam = partial(_render, records_folder, task.pages, folder)
        index = []
        with progress(f"Printing {len(exams):,} {split} records", len(exams)) as advance:
            for entry in map_in_processes(render_exam, exams):
                index.append(entry)
                advance()
        write_index(folder, index)


def _render(records_folder: Path, page_settings: Pages, folder: Path, exam: Exam) -> PrintedRecord:
    """Write one record's pages into `folder`, and return its entry for the index."""
    signals_mv = twelve_leads(read(records_folder / exam.name))
    pages = draw_pages(exam, signals_mv, page_settings)
    return write_pages(folder, exam, pages, signals_mv)
