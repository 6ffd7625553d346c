"""Scoring any tool's beat annotations against reference ones, in the style of ANSI/AAMI EC57."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.errors import EctopyError, prefix_errors
from ectopy.evaluation.aami import ec57_metrics
from ectopy.evaluation.matching import match_beats, matched_confusion
from ectopy.evaluation.metrics import finite_metrics
from ectopy.io.annotations import Annotations, read_annotations
from ectopy.recording import AAMI_CLASSES, Beats, Floats
from ectopy.rhythm import in_intervals

#: The two files may have different sampling rates, so their beats are matched at this common one.
_COMMON_RATE_HZ = 100_000
_METRIC_DECIMALS = 4


def score_files(
    files: Sequence[Path], reference: Path, fs: float | None, skip_s: float, bxb: bool = False
) -> dict[str, Any]:
    """Match each file's beats with the reference beats, and score the detections and labels.

    Nothing counts inside the reference's episodes of ventricular fibrillation or flutter (VF).

    Args:
        files: The annotation files to score.
        reference: The true annotations: one file, or a folder that holds `NAME.atr` for each file
            `NAME.*`.
        fs: The sampling rate in Hz, for a file that counts in samples and states no rate.
        skip_s: Beats before this time, in seconds, are left out.
        bxb: Whether to count S beats as WFDB's `bxb` does.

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
        true = _read(reference_file, fs, skip_s, bxb)
        predicted = _read(file, fs, skip_s, bxb)
        if not len(true.times_s) and not len(true.vf_s):
            raise EctopyError(
                f"{reference_file}: it has no beats after {skip_s:g} s. Check it, and --skip."
            )
        confusions[str(file)] = _confusion(true, predicted)

    gross_confusion = np.sum(list(confusions.values()), axis=0)
    return {
        "gross": _metrics(gross_confusion, bxb),
        "confusion": gross_confusion.astype(int).tolist(),
        "files": {name: _metrics(confusion, bxb) for name, confusion in confusions.items()},
    }


def _reference_file(file: Path, reference: Path) -> Path:
    if not reference.is_dir():
        return reference
    record_name = file.stem.removesuffix(".beats")
    return reference / f"{record_name}.atr"


def _read(path: Path, fs: float | None, skip_s: float, bxb: bool) -> Annotations:
    """Read the beats from `skip_s` on, apart from those in the file's own VF episodes."""
    with prefix_errors(path):
        times_s, labels, vf_s = read_annotations(path, fs, bxb=bxb)
    is_scored = (times_s >= skip_s) & ~in_intervals(times_s, vf_s)
    return Annotations(times_s[is_scored], labels[is_scored], vf_s)


def _confusion(true: Annotations, predicted: Annotations) -> Floats:
    """Match the beats and count their labels. An extra beat in the reference's VF is left out."""
    true_samples = np.rint(true.times_s * _COMMON_RATE_HZ).astype(np.int64)
    samples = np.rint(predicted.times_s * _COMMON_RATE_HZ).astype(np.int64)
    is_scored = ~in_intervals(predicted.times_s, true.vf_s)
    if not is_scored.all():
        # A beat just inside an episode may still be the match of a true beat just outside it.
        matches = match_beats(true_samples, samples, _COMMON_RATE_HZ)
        is_scored |= np.isin(np.arange(len(samples)), matches)
    return matched_confusion(
        Beats(true_samples, true.labels),
        Beats(samples[is_scored], predicted.labels[is_scored]),
        _COMMON_RATE_HZ,
        len(AAMI_CLASSES),
    )


def _metrics(confusion: Floats, bxb: bool) -> dict[str, float]:
    """Return the EC57 metrics that are defined for this confusion matrix, rounded."""
    metrics = finite_metrics(ec57_metrics(confusion, bxb=bxb))
    return {name: round(value, _METRIC_DECIMALS) for name, value in metrics.items()}
