"""Preparing a rhythm task: gathering its examples, and storing its two splits."""

from ectopy.datasets.rhythm import sources
from ectopy.datasets.simulated import rhythm_examples as simulated
from ectopy.datasets.splits import check_disjoint
from ectopy.lab.tasks.rhythm.splits import write_split
from ectopy.lab.tasks.rhythm.tasks import Rhythm
from ectopy.lab.workspace.paths import RHYTHM_DOWNLOADS, Workspace


def prepare_rhythm(workspace: Workspace, task: Rhythm) -> None:
    """Write the task's development split and test split into the workspace.

    Raises:
        EctopyError: If a download fails, a record is damaged, or a patient is in both splits.
    """
    if task.simulated:
        development = simulated.development_data(task.folds)
        test = simulated.held_out_data()
    else:
        sources.COHORT.verified(workspace.data)
        folders = sources.Folders(
            workspace.data, workspace.downloads(RHYTHM_DOWNLOADS), workspace.unfinished(task.name)
        )
        development = sources.development_data(folders, task.folds, task.ptbxl, task.chapman)
        test = sources.held_out_data(folders, task.folds, task.chapman)

    check_disjoint(
        [example.patient for example in development.examples],
        [example.patient for example in test.examples],
    )
    write_split(workspace.split(task.name, "development"), development)
    write_split(workspace.split(task.name, "test"), test)
