"""Sending a recording or a picture to the analysis that suits it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from ectopy.analysis.models import model_for
from ectopy.dsp.detection.detectors import NETWORK, parse_detector
from ectopy.errors import EctopyError, naming
from ectopy.io.formats import holds_picture, locate, open_source
from ectopy.io.source import Source
from ectopy.methods.model import Model
from ectopy.recording import Recording

if TYPE_CHECKING:
    from ectopy.analysis.beats import Analysis
    from ectopy.analysis.picture import PictureAnalysis
    from ectopy.analysis.record import RecordAnalysis

AnyAnalysis: TypeAlias = "Analysis | PictureAnalysis | RecordAnalysis"


class Options(NamedTuple):
    """How a signal is read. A picture needs none of them."""

    lead: str | None = None
    fs: float | None = None
    detector: str = NETWORK


def analyze(
    recording: Recording | str | os.PathLike[str],
    model: Model | str | os.PathLike[str] | None = None,
    *,
    lead: str | None = None,
    fs: float | None = None,
    detector: str = NETWORK,
) -> AnyAnalysis:
    """Find and label the beats of a recording or its file, or classify a picture of a printed ECG.

    `model` is a loaded model or anything that `load_model` takes. By default a signal goes to the
    bundled model, and a picture to the workspace's champion. A model for whole recordings gives
    their labels instead of beats. `lead` names the lead to use, `fs` replaces the stated rate, and
    `detector` is as in `detect_beats`. Raises `EctopyError` if there is no ECG to be found.
    """
    options = Options(lead, fs, detector)
    parse_detector(detector)
    if isinstance(recording, Recording):
        source = Source.of(recording if fs is None else replace(recording, fs=fs))
        return _analyze_signal(source, model_for("beat", model), options, None)
    path = Path(recording)
    with naming(path):
        return analyze_file(locate(path), model_for(unit_of(path), model), options)


def unit_of(path: Path) -> str:
    """Return the unit of the task whose champion takes this file."""
    return "page" if holds_picture(path) else "beat"


def analyze_file(path: Path, model: Model, options: Options) -> AnyAnalysis:
    if unit_of(path) == "page":
        from ectopy.analysis.picture import analyze_picture

        return analyze_picture(path, model)
    return _analyze_signal(open_source(path, options.fs), model, options, path.resolve())


def _analyze_signal(
    source: Source, model: Model, options: Options, file: Path | None
) -> AnyAnalysis:
    if model.estimator.unit == "record":
        from ectopy.analysis.record import analyze_record

        if options.lead is not None or options.detector != NETWORK:
            raise EctopyError(
                f"the {model.task} model reads several leads and no beats, so it takes neither a "
                "lead nor a detector. Leave them out."
            )
        return analyze_record(source, model, file)
    from ectopy.analysis.beats import analyze_beats

    return analyze_beats(source, model, options.lead, options.detector, file)
