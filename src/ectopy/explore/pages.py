"""Tables and plots of the development records of a task on pages, and of a picture's analysis."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ectopy.analysis.picture import PictureAnalysis
from ectopy.analysis.report.picture import grad_cam_overlay
from ectopy.datasets.collection import TRAINING, VALIDATION
from ectopy.errors import EctopyError, suggest
from ectopy.explore.lookup import find_task, require_output
from ectopy.io.formats import read
from ectopy.io.pictures import read_picture, write_picture
from ectopy.lab.tasks.pages.bench import PageBench
from ectopy.lab.tasks.pages.drawing import draw_photo
from ectopy.lab.tasks.pages.splits import PrintedRecord
from ectopy.lab.tasks.pages.tasks import PageTask
from ectopy.prints.drawing.render import twelve_leads

_MAX_PAGES_PER_RECORD = 3
#: Fixed, so that a notebook shows the same photo each time.
_PHOTO_SEED = 0


def page_counts(task: str | None = None) -> pd.DataFrame:
    """Count the training and the validation records of each class.

    Args:
        task: The name of a task on printed pages. By default, the first in `params.yaml`.

    Returns:
        A table indexed by class, with the columns `meaning` (the class in words), `training` and
        `validation` (numbers of records). A record with several classes counts for each of them.
    """
    bench = _open_bench(task)
    meaning_by_class = bench.task.collection().classes
    table = pd.DataFrame({"meaning": list(meaning_by_class.values())}, index=list(meaning_by_class))
    for split, records in bench.splits.items():
        table[split] = [_count_with_class(records, name) for name in meaning_by_class]
    return table


def plot_pages(task: str | None = None) -> Figure:
    """Show what a model is trained on: the pages of one training record of each class.

    Args:
        task: The name of a task on printed pages. By default, the first in `params.yaml`.

    Returns:
        A figure with a row for each class. Its columns are up to three of the pages that were
        drawn of the record.
    """
    bench = _open_bench(task)
    classes = bench.task.classes
    n_columns = min(bench.task.pages.variants, _MAX_PAGES_PER_RECORD)
    figure = Figure(figsize=(4.5 * n_columns, 2.8 * len(classes)), layout="constrained")
    grid = figure.subplots(len(classes), n_columns, squeeze=False)
    for name, row in zip(classes, grid, strict=True):
        record = _clearest_example(bench.splits[TRAINING], name)
        for axes, file in zip(row, record.files.values(), strict=False):
            axes.imshow(read_picture(bench.development_folder / file))
            axes.set(xticks=[], yticks=[])
        row[0].set_ylabel(name)
    figure.suptitle(bench.task.title())
    return figure


def sample_photo(label: str, path: str | os.PathLike[str], task: str | None = None) -> Path:
    """Write a simulated photo of a printed ECG, to try a page model on.

    The ECG is the first validation record of a class, so no model of the task was trained on it.

    Args:
        label: The class, such as "MI". The index of `page_counts()` lists them.
        path: The file to write. Its suffix, such as `.jpg` or `.png`, sets the format.
        task: The name of a task on printed pages. By default, the first in `params.yaml`.

    Returns:
        The path of the photo.

    Raises:
        EctopyError: If the task has no such class, or the suffix is not that of a picture.
    """
    bench = _open_bench(task)
    if label not in bench.task.classes:
        raise EctopyError(f"there is no class '{label}'. {suggest(label, bench.task.classes)}")
    record = next(record for record in bench.splits[VALIDATION] if label in record.labels)
    records_folder = require_output(bench.workspace.records(bench.task.name))
    signals_mv = twelve_leads(read(records_folder / record.name))

    photo = draw_photo(signals_mv, np.random.default_rng(_PHOTO_SEED))
    write_picture(Path(path), photo)
    return Path(path)


def plot_attention(analysis: PictureAnalysis) -> Figure:
    """Show which parts of a printed ECG led a model to its prediction. It needs no workspace.

    Args:
        analysis: The result of analysing a picture.

    Returns:
        A figure with two panels. The left is the page that was found in the picture. The right is
        that page under the Grad-CAM heat map of the predicted class.
    """
    panels = {
        "The page that was found": analysis.page,
        f"What speaks for {analysis.label}": grad_cam_overlay(analysis.page, analysis.heat),
    }
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    for axes, (title, pixels) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        axes.imshow(pixels)
        axes.set(title=title, xticks=[], yticks=[])
    return figure


def _open_bench(task_name: str | None) -> PageBench:
    workspace, task = find_task(PageTask, task_name)
    return PageBench(workspace, task)


def _count_with_class(records: Sequence[PrintedRecord], name: str) -> int:
    return sum(name in record.labels for record in records)


def _clearest_example(records: Sequence[PrintedRecord], name: str) -> PrintedRecord:
    """Return the first record that has the class, and as few other classes as any such record."""
    # False sorts before True, so the records that have the class come first.
    return min(records, key=lambda record: (name not in record.labels, len(record.labels)))
