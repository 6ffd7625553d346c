"""Tables and figures of the workspace that the current folder is in, as the notebooks use them.

They show development patients only. `task` is by default the first in `params.yaml` that suits.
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
