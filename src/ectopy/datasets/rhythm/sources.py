"""Gathering the rhythm task's examples from all their databases, and assigning the folds."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy.console import say
from ectopy.datasets.physionet import ludb, vfdb
from ectopy.datasets.physionet.chapman import Chapman
from ectopy.datasets.physionet.mitbih import PhysioNetCohort
from ectopy.datasets.physionet.ptbxl import PtbXl
from ectopy.datasets.rhythm import handheld, holter, intervals, noise_stress, resting
from ectopy.datasets.rhythm.breathing import breathing_examples
from ectopy.datasets.rhythm.replayed import replayed_examples
from ectopy.processes import map_in_processes
from ectopy.rhythm import (
    HANDHELD,
    PRECEDENCE,
    VERDICTS,
    YES,
    IntervalExample,
    RhythmExample,
)

#: MIT-BIH with its paced records, and SVDB. Record 202 is no test record, as 201 is trained on.
COHORT = PhysioNetCohort(svdb=True, paced=True, standard=False)
CREDIT = (
    "the MIT-BIH Arrhythmia (Moody and Mark 2001) and Supraventricular Arrhythmia (Greenwald 1990) "
    f"databases, {vfdb.CREDIT}, {noise_stress.CREDIT}, {handheld.CREDIT}, "
    f"{ludb.CREDIT}, and {intervals.CREDIT}, all from PhysioNet under the ODC-By 1.0 "
    f"licence; and of {PtbXl.credit} and {Chapman.credit}"
)


class RhythmData(NamedTuple):
    """The development data or the test data of a rhythm task."""

    examples: list[RhythmExample]
    intervals: list[IntervalExample]


class Folders(NamedTuple):
    """Where the databases are kept.

    Attributes:
        data: The data folder that DVC versions, with MIT-BIH, SVDB and the noise records.
        downloads: The folder that holds the local copy of every other database.
        scratch: Where unfinished downloads are kept.
    """

    data: Path
    downloads: Path
    scratch: Path


def development_data(
    folders: Folders, n_folds: int, n_ptbxl: int | None, n_chapman: int | None
) -> RhythmData:
    """Download and read the development data, and give every example its fold.

    Args:
        folders: Where the databases are kept.
        n_folds: The number of cross-validation folds.
        n_ptbxl: How many records to take of PTB-XL's folds 1 to 9. None takes them all.
        n_chapman: How many of Chapman-Shaoxing's first records to look at. None means all.
    """
    data, downloads, scratch = folders
    say("Reading the Holter, handheld and resting ECGs")
    examples = with_folds(
        [
            *holter.read_holter(COHORT.development(), data),
            *holter.read_vfdb(holter.VFDB_DEVELOPMENT, downloads, scratch),
            *handheld.read_handheld(downloads, scratch),
            *resting.read_ptbxl(n_ptbxl, downloads, scratch, test=False),
            *resting.read_chapman(n_chapman, downloads, scratch, test=False),
            *resting.read_ludb(downloads, scratch),
        ],
        n_folds,
    )
    say("Reading the day-long beat annotations")
    sequences = [
        replace(sequence, fold=position % n_folds)
        for name in intervals.BEAT_ANNOTATORS
        for position, sequence in enumerate(intervals.read_intervals(name, downloads, scratch))
    ]

    # The last part of the noise is kept for the test data.
    noise_parts = noise_stress.read_noise_parts(data, n_folds + 1)

    def derive_examples(fold: int) -> list[RhythmExample]:
        """Make the noisy and the replayed examples of a fold, from that fold's patients alone."""
        in_fold = [example for example in examples if example.fold == fold]
        days = [sequence for sequence in sequences if sequence.fold == fold]
        healthy = [day for day in days if day.database == intervals.HEALTHY]
        normals = _handhelds(in_fold, "sinus")
        derived = [
            *noise_stress.noise_stress_examples(_with_beats(in_fold), noise_parts[fold], str(fold)),
            *replayed_examples(healthy, normals),
            *breathing_examples(normals, _handhelds(in_fold, "af"), days, seed=fold),
        ]
        return [replace(example, fold=fold) for example in derived]

    derived_by_fold = map_in_processes(derive_examples, range(n_folds))
    return RhythmData([*examples, *chain.from_iterable(derived_by_fold)], sequences)


def held_out_data(folders: Folders, n_folds: int, n_chapman: int | None) -> RhythmData:
    """Download and read the test data. The arguments are those of `development_data`."""
    data, downloads, scratch = folders
    say("Reading the test records")
    holters = [
        *holter.read_holter(COHORT.test(), data),
        *holter.read_vfdb(vfdb.TEST, downloads, scratch),
    ]
    noise = noise_stress.read_noise_parts(data, n_folds + 1)[n_folds]
    examples = [
        *(example for example in holters if example.is_scored),
        *noise_stress.noise_stress_examples(_with_beats(holters), noise, "test"),
        *resting.read_ptbxl(None, downloads, scratch, test=True),
        *resting.read_chapman(n_chapman, downloads, scratch, test=True),
    ]
    return RhythmData(examples, [])


def with_folds(examples: Sequence[RhythmExample], n_folds: int) -> list[RhythmExample]:
    """Return the examples with a fold each. All of a patient's examples get the same one.

    Patients are sorted by the rhythms of their first example, then by its verdict, and then by
    name. They are dealt out in turn, so even the few with VF or a pacemaker are spread over all the
    folds.
    """
    by_patient = defaultdict(list)
    for example in examples:
        by_patient[example.patient].append(example)

    def sort_key(patient: str) -> tuple[list[bool], int, str]:
        first = by_patient[patient][0]
        is_present = np.any(first.rhythms == YES, axis=0)
        return is_present[list(PRECEDENCE)].tolist(), first.verdict, patient

    in_order = sorted(by_patient, key=sort_key)
    folds = {patient: position % n_folds for position, patient in enumerate(in_order)}
    return [replace(example, fold=folds[example.patient]) for example in examples]


def _with_beats(examples: Iterable[RhythmExample]) -> list[RhythmExample]:
    """Return the scored examples that have annotated beats."""
    return [e for e in examples if e.is_scored and e.reference_beats is not None]


def _handhelds(examples: Iterable[RhythmExample], verdict: str) -> list[RhythmExample]:
    """Return the handheld examples that have this verdict."""
    return [e for e in examples if e.kind == HANDHELD and e.verdict == VERDICTS.index(verdict)]
