"""The false-ectopy guards of `aami`: how often a model finds ectopy in healthy people.

The Holter databases that the task learns from hold few healthy people, and one kind of recorder. So
its F1 can rise while a model grows worse for the users who have no arrhythmia. The guard records
are only measured on, and never trained on. Every beat in them is normal.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.ratios import bootstrap_ratios, share
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import ECTOPIC_INDICES, FALSE_ECTOPY_HANDHELD, FALSE_ECTOPY_SINUS
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.base import BeatMethod
from ectopy.processes import map_in_processes
from ectopy.recording import Integers


def guard_folder(workspace: Workspace, task_name: str, metric: str) -> Path:
    """Return the folder of the prepared records on which a guard is measured."""
    return workspace.split(task_name, "development") / "guards" / metric


def measure_guard(
    estimator: BeatMethod, metric: str, subjects: Sequence[Subject]
) -> dict[str, Estimate]:
    """Measure one guard on its records, with an interval over their patients.

    `FALSE_ECTOPY_HANDHELD` is the share of the recordings with any beat labelled S or V.
    `FALSE_ECTOPY_SINUS` is the share of the beats with such a label.
    """

    def label_beats(subject: Subject) -> Integers:
        return np.asarray(estimator.predict_proba(subject.tracing).argmax(axis=1))

    records = []
    for labels in map_in_processes(label_beats, subjects):
        is_ectopic = np.isin(labels, ECTOPIC_INDICES)
        by_metric = {
            FALSE_ECTOPY_HANDHELD: share(bool(is_ectopic.any())),
            FALSE_ECTOPY_SINUS: share(is_ectopic),
        }
        records.append({metric: by_metric[metric]})
    return bootstrap_ratios([subject.patient for subject in subjects], records)
