"""Loading the model that a user names: the bundled one, a registered one, or a folder."""

import os
from pathlib import Path

from ectopy.bundled.models import bundled_folder
from ectopy.errors import EctopyError
from ectopy.methods.model import Model, read_model

BUNDLED = "bundled"
_REGISTRY_ALIASES = ("champion", "challenger")
_MLFLOW_SCHEMES = ("models:/", "runs:/")


def load_model(ref: str | os.PathLike[str] = BUNDLED) -> Model:
    """Load a trained model. It is read as data: no code that came with it is run.

    Args:
        ref: Which model to load. `bundled` is the beat classifier that comes with ectopy.
            `champion` and `challenger` are the versions with those aliases in the workspace's
            registry, for the first task that has models. An MLflow URI, such as
            `models:/ectopy-aami/3`, names any other version. Anything else is the path of a
            model's folder, such as `ectopy export` writes, or of a file in that folder.

    Returns:
        The model, to pass to `analyze`. Its `task`, `method` and `classes` say what it is. If it
        labels beats, `predict(signal_mv, fs)` takes one lead in mV, shape (n_samples,), and its
        sampling rate in Hz. That returns a table with one row for each beat, and the columns
        `sample`, `time_s`, `label` and `p_<class>`, followed by any that the method adds.

    Raises:
        EctopyError: If there is no such model, if it is damaged, or if it needs a format or a
            method that this installation lacks.
    """
    return _load(ref, unit=None)


def model_for(unit: str, ref: Model | str | os.PathLike[str] | None) -> Model:
    """Return the model with which to analyse a signal or a picture.

    Args:
        unit: `beat` for a signal, or `page` for a picture. The aliases `champion` and `challenger`
            are looked up among the tasks with this unit.
        ref: A loaded model, or a reference as in `load_model`. `None` means the bundled model for
            a signal, and the champion for a picture.
    """
    if isinstance(ref, Model):
        return ref
    if ref is None:
        ref = "champion" if unit == "page" else BUNDLED
    return _load(ref, unit)


def _load(ref: str | os.PathLike[str], unit: str | None) -> Model:
    if isinstance(ref, str) and (ref in _REGISTRY_ALIASES or ref.startswith(_MLFLOW_SCHEMES)):
        # This loads MLflow, which the bundled model and a folder do not need.
        from ectopy.lab.tracking.registry import load_registered

        return load_registered(ref, unit)

    path = bundled_folder("beat") if ref == BUNDLED else Path(ref).expanduser()
    if not path.exists():
        raise EctopyError(
            f"there is no model '{ref}'. Give bundled, champion, challenger, a URI such as "
            "models:/ectopy-aami/1, or a model's folder."
        )
    folder = path.parent if path.is_file() else path
    return read_model(folder)
