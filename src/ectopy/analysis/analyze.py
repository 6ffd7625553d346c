"""Sending a recording or a picture to the analysis that suits it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ectopy.analysis.models import model_for
from ectopy.io.formats import holds_picture, locate, naming, open_source
from ectopy.io.source import Source
from ectopy.methods.model import Model
from ectopy.recording import Recording

if TYPE_CHECKING:
    from ectopy.analysis.beats import Analysis
    from ectopy.analysis.picture import PictureAnalysis


def analyze(
    recording: Recording | str | os.PathLike[str],
    model: Model | str | os.PathLike[str] | None = None,
    *,
    lead: str | None = None,
    fs: float | None = None,
) -> "Analysis | PictureAnalysis":
    """Find and label the beats of a recording or its file, or classify a picture of a printed ECG.

    `model` is a loaded model or anything that `load_model` takes. By default a signal goes to the
    bundled model, and a picture to the workspace's champion. `lead` names the lead to use, and `fs`
    replaces the stated rate. Raises `EctopyError` if there is no ECG to be found.
    """
    if isinstance(recording, Recording):
        from ectopy.analysis.beats import analyze_beats

        source = Source.of(recording if fs is None else replace(recording, fs=fs))
        return analyze_beats(source, model_for("beat", model), lead)
    path = Path(recording)
    with naming(path):
        return analyze_file(locate(path), model_for(unit_of(path), model), lead, fs)


def unit_of(path: Path) -> str:
    """Return what a model must classify to take this file."""
    return "page" if holds_picture(path) else "beat"


def analyze_file(
    path: Path, model: Model, lead: str | None, fs: float | None
) -> "Analysis | PictureAnalysis":
    if unit_of(path) == "page":
        from ectopy.analysis.picture import analyze_picture

        return analyze_picture(path, model)
    from ectopy.analysis.beats import analyze_beats

    return analyze_beats(open_source(path, fs), model, lead, path.resolve())
