"""Loading the model that a user names: the bundled one, a registered one, or a folder."""

import os
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TypeAlias

from ectopy.bundled.models import BUNDLED_TASKS, bundled_folder, bundled_model
from ectopy.errors import EctopyError, NoModelError, translate_missing_libraries
from ectopy.io.workspaces import STORE_FILE, TRACKING_VARIABLE, main_workspace, nearest_workspace
from ectopy.methods.base import SignalPageMethod
from ectopy.methods.model import Model, read_model

BUNDLED = "bundled"
#: The unit of the model that each name gives, unless the input decides it.
_BUNDLED_UNITS = {BUNDLED: "beat", "bundled-rhythm": "rhythm", "bundled-page": "page"}
_REGISTRY_ALIASES = ("champion", "challenger")
_MLFLOW_SCHEMES = ("models:/", "runs:/")

#: A loaded model, a reference as in `load_model`, or `None` for the default.
ModelChoice: TypeAlias = Model | str | os.PathLike[str] | None
#: The models of an analysis, by their role: `beat` and `rhythm` for a signal, `page` for a picture.
#: A model of whole recordings takes the role `beat`, and needs no `rhythm`. `classes` is for a
#: signal with twelve leads. A role that only some inputs need is absent unless the user chose it.
Models: TypeAlias = dict[str, Model]


def load_model(ref: str | os.PathLike[str] = BUNDLED) -> Model:
    """Load a trained model. It is read as data: no code that came with it is run.

    Args:
        ref: Which model to load. `bundled` is the beat classifier that comes with ectopy.
            `bundled-rhythm` is its rhythm model, and `bundled-page` that for 12-lead ECGs.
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


def models_for(unit: str, model: ModelChoice, rhythm_model: ModelChoice) -> Models:
    """Return all the models with which to analyse a signal or a picture.

    Args:
        unit: `beat` for a signal, or `page` for a picture.
        model: The `model` argument of `analyze`. If it is a rhythm model, it takes that role.
        rhythm_model: The `rhythm_model` argument of `analyze`.

    Raises:
        EctopyError: If a model cannot be loaded, or the two do not go together.
    """
    main = model_for(unit, model)
    if unit == "page":
        return _picture_models(main, rhythm_model)
    return _signal_models(main, rhythm_model)


def _picture_models(main: Model, rhythm_model: ModelChoice) -> Models:
    """Give the user's model its role in a picture's analysis, and add the others."""
    if main.unit in ("beat", "rhythm"):
        return _signal_models(main, rhythm_model) | {"page": model_for("page", None)}
    if rhythm_model is None:
        return {"page": main}
    return {"page": main} | _signal_models(bundled_model("beat"), rhythm_model)


def _signal_models(main: Model, rhythm_model: ModelChoice) -> Models:
    """Give the user's model its role in a signal's analysis, and add the others."""
    if isinstance(main.estimator, SignalPageMethod):
        return _signal_models(bundled_model("beat"), rhythm_model) | {"classes": main}
    if main.unit in ("rhythm", "record") and rhythm_model is not None:
        raise EctopyError(
            f"the {main.task} model classifies {main.unit}s, so it takes no rhythm model beside "
            "it. Leave one of the two out."
        )
    if main.unit == "record":
        return {"beat": main}
    if main.unit == "rhythm":
        return {"beat": bundled_model("beat"), "rhythm": main}

    rhythm = model_for("rhythm", rhythm_model)
    if rhythm.unit != "rhythm":
        raise EctopyError(
            f"the {rhythm.task} model classifies {rhythm.unit}s, so it cannot be the rhythm model. "
            "Give bundled, or a model such as models:/ectopy-rhythm@champion."
        )
    return {"beat": main, "rhythm": rhythm}


def beat_and_rhythm_models(models: Models) -> tuple[Model, Model]:
    """Return the beat model and the rhythm model for a picture. By default both are bundled."""
    if "rhythm" in models:
        return models["beat"], models["rhythm"]
    return bundled_model("beat"), bundled_model("rhythm")


def model_for(unit: str, ref: ModelChoice) -> Model:
    """Return one model.

    Args:
        unit: `beat`, `rhythm` or `page`. `bundled`, `champion` and `challenger` are looked up among
            the tasks with this unit.
        ref: Which model. The default is the bundled one. For a page it is the workspace's
            champion, if there is one.
    """
    if isinstance(ref, Model):
        return ref
    if ref is None:
        if unit == "page" and _may_have_registry():
            with suppress(NoModelError):
                return _load("champion", unit)
        return bundled_model(unit)
    return _load(ref, unit)


def _may_have_registry() -> bool:
    """Return whether a store of models is in use here. This does not load MLflow, which is slow."""
    if find_spec("mlflow") is None:
        return False
    workspace = nearest_workspace()
    store = main_workspace(workspace) / STORE_FILE if workspace else None
    has_local_store = store is not None and store.is_file() and store.stat().st_size > 0
    return has_local_store or bool(os.environ.get(TRACKING_VARIABLE, "").strip())


def _load(ref: str | os.PathLike[str], unit: str | None) -> Model:
    with translate_missing_libraries(f"the model '{ref}'"):
        return _read_reference(ref, unit)


def _read_reference(ref: str | os.PathLike[str], unit: str | None) -> Model:
    if isinstance(ref, str) and (ref in _REGISTRY_ALIASES or ref.startswith(_MLFLOW_SCHEMES)):
        # This loads MLflow, which the bundled model and a folder do not need.
        from ectopy.lab.tracking.registry import load_registered

        return load_registered(ref, unit)

    if ref == BUNDLED and unit is not None and unit in BUNDLED_TASKS:
        return read_model(bundled_folder(unit))
    if isinstance(ref, str) and ref in _BUNDLED_UNITS:
        return read_model(bundled_folder(_BUNDLED_UNITS[ref]))

    path = Path(ref).expanduser()
    if not path.exists():
        raise EctopyError(
            f"there is no model '{ref}'. Give bundled, bundled-rhythm, bundled-page, champion, "
            "challenger, a URI such as models:/ectopy-aami/1, or a model's folder."
        )
    folder = path.parent if path.is_file() else path
    return read_model(folder)
