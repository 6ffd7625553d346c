"""A model as MLflow serves it. Registered models name this module, so it must stay here."""

from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from ectopy.methods.model import Model, read_model

_REQUIREMENTS = ("mlflow", "numpy", "pandas", "pydantic", "safetensors", "scipy", "torch", "wfdb")


class ServedModel:
    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, model_input: pd.DataFrame, params: object = None) -> pd.DataFrame:
        return _serving(self.model.estimator.unit).answer(self.model, model_input)


def _load_pyfunc(data_path: str) -> ServedModel:
    """MLflow's entry point."""
    return ServedModel(read_model(Path(data_path)))


def packaging(model_folder: Path) -> dict[str, Any]:
    """Return the arguments with which MLflow logs a model: data and source, and no pickle."""
    from mlflow.models import ModelSignature
    from mlflow.types import Schema

    model = read_model(model_folder)
    serving = _serving(model.estimator.unit)
    requirements = sorted((*_REQUIREMENTS, *serving.REQUIREMENTS))
    return {
        "loader_module": __name__,
        "data_path": str(model_folder),
        "code_paths": [str(Path(__file__).parents[1])],
        "signature": ModelSignature(Schema([*serving.INPUTS]), Schema(serving.outputs(model))),
        "input_example": serving.example(),
        # A local build tag, such as +cpu, would name a file that no index has.
        "pip_requirements": [f"{name}=={version(name).split('+')[0]}" for name in requirements],
    }


def _serving(unit: str) -> ModuleType:
    return import_module(f"{__package__}.{unit}s.serving")
