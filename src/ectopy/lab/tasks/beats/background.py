"""Preparing and storing the background of `aami`: see `ectopy.methods.background`.

The task stores all of it, and each method takes what its settings ask for. It shares no recording
with the guards against false ectopy.
"""

from pathlib import Path

import numpy as np

from ectopy.datasets.rhythm.handheld import read_handheld
from ectopy.datasets.rhythm.intervals import WITH_BEAT_CLASSES, read_intervals
from ectopy.io.arrays import read_arrays, write_arrays
from ectopy.lab.workspace.paths import RHYTHM_DOWNLOADS, Workspace
from ectopy.methods.background import Background, BeatSequence
from ectopy.recording import Tracing
from ectopy.rhythm import YES, IntervalExample

BACKGROUND_CREDIT = (
    "Its task also offered the beat annotations of the Long Term AF Database (Petrutiu, Sahakian "
    "and Swiryn 2007) and of the MIT-BIH Long-Term Database (Goldberger et al. 2000), and "
    "recordings of the PhysioNet/CinC Challenge 2017 (Clifford et al. 2017), all under ODC-By 1.0"
)
#: The handheld recordings up to this number are kept for measuring, and are never trained on.
_LAST_MEASURED_HANDHELD = 4000
#: A shorter recording has too few beats to compare with each other.
_MIN_BEATS = 12


def write_background(workspace: Workspace, task_name: str) -> None:
    """Download the background, and store it with the task's development split."""
    downloads = workspace.downloads(RHYTHM_DOWNLOADS)
    scratch = workspace.unfinished(task_name)
    folder = _folder(workspace, task_name)
    for database in WITH_BEAT_CLASSES:
        for example in read_intervals(database, downloads, scratch):
            write_arrays(_path(folder / "sequences", example.name), _sequence(example)._asdict())

    for verdict in ("sinus", "af"):
        handhelds = read_handheld(downloads, scratch, only=verdict, after=_LAST_MEASURED_HANDHELD)
        for handheld in handhelds:
            tracing = handheld.lead.tracing
            if len(tracing) >= _MIN_BEATS:
                arrays = {"signal_mv": tracing.signal_mv, "samples": tracing.samples}
                arrays["fs"] = np.array([tracing.fs])
                write_arrays(_path(folder / verdict, handheld.name), arrays)


def read_background(workspace: Workspace, task_name: str) -> Background:
    """Read what `write_background` stored. If it stored nothing, the background is empty."""
    folder = _folder(workspace, task_name)
    sequences = [BeatSequence(**read_arrays(path)) for path in _files(folder / "sequences")]
    return Background(sequences, _read_tracings(folder / "sinus"), _read_tracings(folder / "af"))


def _sequence(example: IntervalExample) -> BeatSequence:
    """The first beat is dropped, as it has no interval before it."""
    rr_s = np.diff(example.times_s).astype(np.float32)
    return BeatSequence(rr_s, example.labels[1:].astype(np.int8), example.in_af[1:] == YES)


def _read_tracings(folder: Path) -> list[Tracing]:
    stored = map(read_arrays, _files(folder))
    return [Tracing(each["signal_mv"], float(each["fs"][0]), each["samples"]) for each in stored]


def _folder(workspace: Workspace, task_name: str) -> Path:
    return workspace.split(task_name, "development") / "background"


def _path(folder: Path, record_name: str) -> Path:
    return folder / f"{record_name}.safetensors"


def _files(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*.safetensors"))
