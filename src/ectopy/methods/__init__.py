"""The methods, and what the author of a new one needs.

`catalog.py` lists the built-in methods. Each is a file, or a folder with its own parts, and
`parts/` holds what several of them share. The names in `__all__` are public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ectopy.methods.base import (
        BeatMethod,
        PageMethod,
        RecordMethod,
        RhythmMethod,
        SignalPageMethod,
    )
    from ectopy.methods.parts.beat_features import FEATURE_NAMES, beat_features
    from ectopy.methods.parts.windows import normalised_windows
    from ectopy.methods.space import Choice, Range
    from ectopy.methods.user.sklearn_method import SklearnMethod
    from ectopy.methods.user.torch_method import TorchMethod
    from ectopy.recording import UNLABELLED, Tracing
    from ectopy.rhythm import (
        RHYTHM_CLASSES,
        IntervalExample,
        RhythmExample,
        RhythmPrediction,
        ScannedLead,
    )

__all__ = [
    "FEATURE_NAMES",
    "RHYTHM_CLASSES",
    "UNLABELLED",
    "BeatMethod",
    "Choice",
    "IntervalExample",
    "PageMethod",
    "Range",
    "RecordMethod",
    "RhythmExample",
    "RhythmMethod",
    "RhythmPrediction",
    "ScannedLead",
    "SignalPageMethod",
    "SklearnMethod",
    "TorchMethod",
    "Tracing",
    "beat_features",
    "normalised_windows",
]

#: Where each name is defined. It is imported on first use, since some take Numba or SciPy.
_DEFINING_MODULES = {
    "FEATURE_NAMES": "ectopy.methods.parts.beat_features",
    "RHYTHM_CLASSES": "ectopy.rhythm",
    "UNLABELLED": "ectopy.recording",
    "BeatMethod": "ectopy.methods.base",
    "Choice": "ectopy.methods.space",
    "IntervalExample": "ectopy.rhythm",
    "PageMethod": "ectopy.methods.base",
    "Range": "ectopy.methods.space",
    "RecordMethod": "ectopy.methods.base",
    "RhythmExample": "ectopy.rhythm",
    "RhythmMethod": "ectopy.methods.base",
    "RhythmPrediction": "ectopy.rhythm",
    "ScannedLead": "ectopy.rhythm",
    "SignalPageMethod": "ectopy.methods.base",
    "SklearnMethod": "ectopy.methods.user.sklearn_method",
    "TorchMethod": "ectopy.methods.user.torch_method",
    "Tracing": "ectopy.recording",
    "beat_features": "ectopy.methods.parts.beat_features",
    "normalised_windows": "ectopy.methods.parts.windows",
}


def __getattr__(name: str) -> object:
    if name not in _DEFINING_MODULES:
        raise AttributeError(f"module 'ectopy.methods' has no attribute {name!r}")
    return getattr(import_module(_DEFINING_MODULES[name]), name)
