"""Turning a user's name for a model into the model."""

import os
from pathlib import Path

from ectopy.errors import EctopyError
from ectopy.methods.model import Model, read_model

_ALIASES = ("champion", "challenger")
_SCHEMES = ("models:/", "runs:/")


def load_model(ref: str | os.PathLike[str] = "champion") -> Model:
    """Load a model as data: no code that came with it is run.

    `ref` is `champion` or `challenger` in the current workspace's registry, an MLflow URI such as
    `models:/ectopy-aami/3`, or a model's folder.
    """
    if isinstance(ref, str) and (ref in _ALIASES or ref.startswith(_SCHEMES)):
        from ectopy.lab.registry import load_registered

        return load_registered(ref)
    path = Path(ref).expanduser()
    if not path.exists():
        raise EctopyError(
            f"there is no model '{ref}'. Give champion, challenger, a URI such as "
            "models:/ectopy-aami/1, or a model's folder."
        )
    return read_model(path.parent if path.is_file() else path)


def model_for(unit: str, ref: str | os.PathLike[str]) -> Model:
    """Load a model, taking an alias to mean that of the task which suits the input."""
    if ref not in _ALIASES:
        return load_model(ref)
    from ectopy.lab.registry import load_registered

    return load_registered(str(ref), unit)
