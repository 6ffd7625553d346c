"""Scoring any tool's beat annotations against reference ones, in the style of ANSI/AAMI EC57."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.errors import EctopyError, prefix_errors
from ectopy.evaluation.aami import ec57_metrics
from ectopy.evaluation.matching import matched_confusion
from ectopy.evaluation.metrics import finite_metrics
from ectopy.io.annotations import read_annotations
from ectopy.recording import AAMI_CLASSES, Beats, Floats

#: The two files may have different sampling rates, so their beats are matched at this common one.
_COMMON_RATE_HZ = 100_000


def score_files(
    files: Sequence[Path], reference: Path, fs: float | None, skip_s: float
) -> dict[str, Any]:
    """Match each file's beats with the reference beats, and score the detections and labels.

    Args:
        files: The annotation files to score.
        reference: The true annotations: one file, or a folder that holds `NAME.atr` for each file
            `NAME.*`.
        fs: The sampling rate in Hz, for a file that counts in samples and states no rate.
        skip_s: Beats before this time, in seconds, are left out.

    Returns:
        `gross`, the metrics over the pooled beats of all files. `confusion`, their confusion
        matrix: a row for each true AAMI class and one for extra beats, and a column for each
        predicted class and one for missed beats. `files`, the metrics of each file by its path.

    Raises:
        EctopyError: If a file cannot be read, a reference has no beats, or several files share
            one reference file.
    """
    if len(files) > 1 and not reference.is_dir():
        raise EctopyError("several files need a folder as --reference, with a .atr file for each.")

    confusions = {}
    for file in files:
        reference_file = _reference_file(file, reference)
        true_beats = _read_beats(reference_file, fs, skip_s)
        predicted_beats = _read_beats(file, fs, skip_s)
        if not len(true_beats.samples):
            raise EctopyError(
                f"{reference_file}: it has no beats after {skip_s:g} s. Check it, and --skip."
            )
        confusions[str(file)] = matched_confusion(
            true_beats, predicted_beats, _COMMON_RATE_HZ, len(AAMI_CLASSES)
        )

    gross_confusion = np.sum(list(confusions.values()), axis=0)
    return {
        "gross": _metrics(gross_confusion),
        "confusion": gross_confusion.astype(int).tolist(),
        "files": {name: _metrics(confusion) for name, confusion in confusions.items()},
    }


def _reference_file(file: Path, reference: Path) -> Path:
    if not reference.is_dir():
        return reference
    record_name = file.stem.removesuffix(".beats")
    return reference / f"{record_name}.atr"


def _read_beats(path: Path, fs: float | None, skip_s: float) -> Beats:
    """Read the beats from `skip_s` on, with their positions at `_COMMON_RATE_HZ`."""
    with prefix_errors(path):
        times_s, labels = read_annotations(path, fs)
    is_scored = times_s >= skip_s
    samples = np.rint(times_s[is_scored] * _COMMON_RATE_HZ).astype(np.int64)
    return Beats(samples, labels[is_scored])


def _metrics(confusion: Floats) -> dict[str, float]:
    """Return the EC57 metrics that are defined for this confusion matrix, rounded."""
    metrics = finite_metrics(ec57_metrics(confusion))
    return {name: round(value, 4) for name, value in metrics.items()}
