"""ECG arrhythmia classifiers, compared on patients they never saw. For research only."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ectopy.analysis.analyze import analyze
    from ectopy.analysis.beats import Analysis
    from ectopy.analysis.digitizing import digitize
    from ectopy.analysis.models import load_model
    from ectopy.analysis.picture import PictureAnalysis
    from ectopy.analysis.record import RecordAnalysis
    from ectopy.dsp.detection.detectors import detect_beats
    from ectopy.errors import EctopyError
    from ectopy.io.formats import read
    from ectopy.prints.digitizing.digitized import Digitized
    from ectopy.recording import Recording

__version__ = "0.2.0"
__all__ = [
    "Analysis",
    "Digitized",
    "EctopyError",
    "PictureAnalysis",
    "RecordAnalysis",
    "Recording",
    "analyze",
    "detect_beats",
    "digitize",
    "load_model",
    "read",
]

#: Where each name is defined. It is imported on first use, so that `--help` stays instant.
_DEFINING_MODULES = {
    "Analysis": "ectopy.analysis.beats",
    "Digitized": "ectopy.prints.digitizing.digitized",
    "EctopyError": "ectopy.errors",
    "PictureAnalysis": "ectopy.analysis.picture",
    "RecordAnalysis": "ectopy.analysis.record",
    "Recording": "ectopy.recording",
    "analyze": "ectopy.analysis.analyze",
    "detect_beats": "ectopy.dsp.detection.detectors",
    "digitize": "ectopy.analysis.digitizing",
    "load_model": "ectopy.analysis.models",
    "read": "ectopy.io.formats",
}


def __getattr__(name: str) -> object:
    if name not in _DEFINING_MODULES:
        raise AttributeError(f"module 'ectopy' has no attribute {name!r}")
    return getattr(import_module(_DEFINING_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
