"""Turning a user's name for a model into the model."""

import os
from pathlib import Path

from ectopy.errors import EctopyError
from ectopy.methods.model import Model, read_model

BUNDLED = "bundled"
BUNDLED_FOLDER = Path(__file__).parent / BUNDLED
_ALIASES = ("champion", "challenger")
_SCHEMES = ("models:/", "runs:/")


def load_model(ref: str | os.PathLike[str] = BUNDLED) -> Model:
    """Load a model as data: no code that came with it is run.

    `ref` is `bundled` for the model that comes with ectopy, `champion` or `challenger` in this
    workspace's registry, an MLflow URI such as `models:/ectopy-aami/3`, or a model's folder.
    """
    return _load(ref, None)


def model_for(unit: str, ref: Model | str | os.PathLike[str] | None) -> Model:
    """Return the model for a signal or a picture. An alias is that of the task which suits it."""
    if ref is None:
        ref = "champion" if unit == "page" else BUNDLED
    return ref if isinstance(ref, Model) else _load(ref, unit)


def _load(ref: str | os.PathLike[str], unit: str | None) -> Model:
    if isinstance(ref, str) and (ref in _ALIASES or ref.startswith(_SCHEMES)):
        from ectopy.lab.tracking.registry import load_registered

        return load_registered(ref, unit)
    path = BUNDLED_FOLDER if ref == BUNDLED else Path(ref).expanduser()
    if not path.exists():
        raise EctopyError(
            f"there is no model '{ref}'. Give bundled, champion, challenger, a URI such as "
            "models:/ectopy-aami/1, or a model's folder."
        )
    return read_model(path.parent if path.is_file() else path)
