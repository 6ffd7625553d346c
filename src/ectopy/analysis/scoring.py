"""Scoring any tool's beat annotations against reference ones, in the style of ANSI/AAMI EC57."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.errors import EctopyError, naming
from ectopy.evaluation.aami import ec57_metrics
from ectopy.evaluation.matching import matched_confusion
from ectopy.evaluation.metrics import measured
from ectopy.io.annotations import read_annotations
from ectopy.recording import AAMI_CLASSES, Beats

#: Files may count in different samples, so beats are matched on this common clock.
_CLOCK_HZ = 100_000


def score_files(
    files: Sequence[Path], reference: Path, fs: float | None, skip_s: float
) -> dict[str, Any]:
    """Return the gross figures and confusion matrix, and each file's figures.

    `reference` is a file, or a folder that holds `NAME.atr` for each file `NAME.*`.
    """
    if len(files) > 1 and not reference.is_dir():
        raise EctopyError("several files need a folder as --reference, with a .atr file for each.")
    confusions = {}
    for file in files:
        truth = reference / f"{_record_name(file)}.atr" if reference.is_dir() else reference
        expected, found = (_beats(path, fs, skip_s) for path in (truth, file))
        if not len(expected.samples):
            raise EctopyError(f"{truth}: it has no beats after {skip_s:g} s. Check it, and --skip.")
        confusions[str(file)] = matched_confusion(expected, found, _CLOCK_HZ, len(AAMI_CLASSES))
    gross = np.sum(list(confusions.values()), axis=0)
    return {
        "gross": _figures(gross),
        "confusion": gross.astype(int).tolist(),
        "files": {name: _figures(confusion) for name, confusion in confusions.items()},
    }


def _record_name(file: Path) -> str:
    return file.stem.removesuffix(".beats")


def _beats(path: Path, fs: float | None, skip_s: float) -> Beats:
    with naming(path):
        times_s, labels = read_annotations(path, fs)
    kept = times_s >= skip_s
    return Beats(np.rint(times_s[kept] * _CLOCK_HZ).astype(np.int64), labels[kept])


def _figures(confusion: Any) -> dict[str, float]:
    return {name: round(value, 4) for name, value in measured(ec57_metrics(confusion)).items()}
