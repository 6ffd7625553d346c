"""Tables and plots of a workspace, for use in notebooks.

The functions use the workspace that the current folder is in, and read what its pipeline has made,
so run `ectopy run` first. They show development patients only, never test patients.

Most take a `task`, which is a task's name in `params.yaml`. By default it is the first task there
that suits the function. A plot is returned as a Matplotlib figure, which a notebook displays.

A function raises `ectopy.EctopyError` if there is no workspace or no suitable task, or if the
pipeline has not yet made what it needs.
"""

from ectopy.explore.beats import beat_counts, plot_beats, plot_portraits
from ectopy.explore.pages import page_counts, plot_attention, plot_pages, sample_photo
from ectopy.explore.runs import (
    by_record,
    plot_scores,
    plot_search,
    promote,
    rollback,
    trials,
    versions,
)

__all__ = [
    "beat_counts",
    "by_record",
    "page_counts",
    "plot_attention",
    "plot_beats",
    "plot_pages",
    "plot_portraits",
    "plot_scores",
    "plot_search",
    "promote",
    "rollback",
    "sample_photo",
    "trials",
    "versions",
]
