"""Labelling the beats of one recording, or the page in one picture."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ectopy.analysis.models import model_for
from ectopy.errors import EctopyError
from ectopy.io.formats import holds_picture, locate, read
from ectopy.io.tables import write_table
from ectopy.methods.model import Model
from ectopy.recording import Recording

if TYPE_CHECKING:
    from ectopy.analysis.picture import PictureAnalysis


@dataclass(frozen=True, eq=False)
class Analysis:
    """A recording's labelled beats. `beats` has the columns of the beats file."""

    name: str
    lead: str
    fs: float
    model: Model
    beats: pd.DataFrame = field(repr=False)

    def counts(self) -> dict[str, int]:
        """Return the number of beats in each class."""
        return {name: int((self.beats["label"] == name).sum()) for name in self.model.classes}

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write `<name>.beats.csv` into `folder`, and return the paths written."""
        path = Path(folder) / f"{self.name}.beats.csv"
        write_table(path, self.beats)
        return [path]


def analyze(
    recording: Recording | str | os.PathLike[str],
    model: Model | str | os.PathLike[str] | None = None,
    *,
    lead: str | None = None,
) -> "Analysis | PictureAnalysis":
    """Find and label the beats of a recording or its file, or classify a picture of a printed ECG.

    `model` is a loaded model or anything that `load_model` takes. `lead` names the lead to use.
    Raises `EctopyError` if the recording holds no beats, or the picture no 12-lead ECG.
    """
    source = recording if isinstance(recording, Recording) else read_source(Path(recording))
    if not isinstance(model, Model):
        model = model_for("page" if isinstance(source, Path) else "beat", model or "champion")
    return analyze_source(source, model, lead)


def unit_of(path: Path) -> str:
    """Return what a model must classify to take this file."""
    return "page" if holds_picture(path.expanduser()) else "beat"


def read_source(path: Path, fs: float | None = None) -> Recording | Path:
    """Return the recording in a file, or the path of a picture."""
    return locate(path.expanduser()) if unit_of(path) == "page" else read(path, fs=fs)


def analyze_source(
    recording: Recording | Path, model: Model, lead: str | None
) -> "Analysis | PictureAnalysis":
    if isinstance(recording, Path):
        from ectopy.analysis.picture import analyze_picture

        return analyze_picture(recording, model)
    lead = recording.choose_lead(lead)
    beats = model.predict(recording.signal_mv(lead), recording.fs)
    if beats.empty:
        raise EctopyError(
            f"no beats were found in lead {lead}. Check that it is an ECG, sampled at "
            f"{recording.fs:g} Hz and a few seconds long, or choose another lead."
        )
    return Analysis(recording.name, lead, recording.fs, model, beats.assign(qrs_ms=float("nan")))
