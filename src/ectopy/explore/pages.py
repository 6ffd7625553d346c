"""A page task's development records, and what a model makes of a picture."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ectopy.analysis.picture import PictureAnalysis
from ectopy.analysis.report.picture import overlay
from ectopy.datasets.collection import TRAINING, VALIDATION
from ectopy.errors import EctopyError, suggest
from ectopy.explore.opening import made, open_task
from ectopy.io.formats import read
from ectopy.io.pictures import read_picture, write_picture
from ectopy.lab.tasks.pages.bench import PageBench
from ectopy.lab.tasks.pages.drawing import draw_photo
from ectopy.lab.tasks.pages.tasks import PageTask
from ectopy.prints.drawing.render import twelve_leads

_VARIANTS_SHOWN = 3


def page_counts(task: str | None = None) -> pd.DataFrame:
    """Return how many training and validation records each class has."""
    bench = PageBench(*open_task(PageTask, task))
    counts = {
        split: [sum(name in record.labels for record in records) for name in bench.task.classes]
        for split, records in bench.splits.items()
    }
    meanings = bench.task.collection().classes
    return pd.DataFrame({"meaning": list(meanings.values()), **counts}, list(meanings))


def plot_pages(task: str | None = None) -> Figure:
    """Show the pages that were drawn of one training record of each class."""
    bench = PageBench(*open_task(PageTask, task))
    classes, columns = bench.task.classes, min(bench.task.pages.variants, _VARIANTS_SHOWN)
    figure = Figure(figsize=(4.5 * columns, 2.8 * len(classes)), layout="constrained")
    for name, row in zip(
        classes, figure.subplots(len(classes), columns, squeeze=False), strict=True
    ):
        record = min(bench.splits[TRAINING], key=lambda r: (name not in r.labels, len(r.labels)))
        for axes, file in zip(row, record.files.values(), strict=False):
            axes.imshow(read_picture(bench.folder / file))
            axes.set(xticks=[], yticks=[])
        row[0].set_ylabel(name)
    figure.suptitle(bench.task.title())
    return figure


def sample_photo(label: str, path: str | os.PathLike[str], task: str | None = None) -> Path:
    """Write a simulated photo of the first validation record of a class, and return its path."""
    bench = PageBench(*open_task(PageTask, task))
    if label not in bench.task.classes:
        raise EctopyError(f"there is no class '{label}'. {suggest(label, bench.task.classes)}")
    record = next(record for record in bench.splits[VALIDATION] if label in record.labels)
    recording = read(made(bench.workspace.records(bench.task.name)) / record.name)
    write_picture(Path(path), draw_photo(twelve_leads(recording), np.random.default_rng(0)))
    return Path(path)


def plot_attention(analysis: PictureAnalysis) -> Figure:
    """Show the page that was found in a picture, and where the model saw its answer."""
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    panels = {
        "The page that was found": analysis.page,
        f"What speaks for {analysis.label}": overlay(analysis.page, analysis.heat),
    }
    for axes, (title, pixels) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        axes.imshow(pixels)
        axes.set(title=title, xticks=[], yticks=[])
    return figure
