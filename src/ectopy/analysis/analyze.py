"""Labelling the beats of one recording."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ectopy.analysis.models import load_model
from ectopy.errors import EctopyError
from ectopy.io.formats import read
from ectopy.io.tables import write_table
from ectopy.methods.model import Model
from ectopy.recording import Recording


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
) -> Analysis:
    """Find and label the beats of a recording, or of the file at that path.

    `model` is a loaded model or anything that `load_model` takes. `lead` names the lead to use.
    Raises `EctopyError` if the recording holds no beats.
    """
    if not isinstance(recording, Recording):
        recording = read(recording)
    if not isinstance(model, Model):
        model = load_model() if model is None else load_model(model)
    lead = recording.choose_lead(lead)
    beats = model.predict(recording.signal_mv(lead), recording.fs)
    if beats.empty:
        raise EctopyError(
            f"no beats were found in lead {lead}. Check that it is an ECG, sampled at "
            f"{recording.fs:g} Hz and a few seconds long, or choose another lead."
        )
    return Analysis(recording.name, lead, recording.fs, model, beats.assign(qrs_ms=float("nan")))
