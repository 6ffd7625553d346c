"""A model as MLflow serves it. Registered models name this module, so it must stay here."""

from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from threading import Lock
from types import ModuleType
from typing import Any

import pandas as pd
from mlflow.exceptions import MlflowException

from ectopy.errors import EctopyError
from ectopy.lab.tasks.serving import check_total
from ectopy.methods.model import Model, read_model

#: What loading any model takes. ectopy itself is in the model's folder.
_REQUIREMENTS = (
    *("mlflow", "numba", "numpy", "pandas", "pillow", "pydantic", "safetensors", "scikit-learn"),
    *("scipy", "threadpoolctl"),
)
#: The module that checks and answers requests, for each unit. Each is imported only when needed.
_SERVING_MODULES = {
    "beat": "ectopy.lab.tasks.beats.serving",
    "page": "ectopy.lab.tasks.pages.serving",
    "record": "ectopy.lab.tasks.records.serving",
}
#: MLflow's server answers in threads, and PDFium cannot be used from two at once.
_ONE_AT_A_TIME = Lock()


class ServedModel:
    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, model_input: pd.DataFrame, params: object = None) -> pd.DataFrame:
        serving = _serving(self.model.estimator.unit)
        try:
            if model_input.empty:
                raise EctopyError("the request has no rows. Send one for each recording.")
            check_total(len(model_input), serving.MAX_ROWS, "rows")
            with _ONE_AT_A_TIME:
                return serving.answer(self.model, model_input)
        except EctopyError as error:
            # Of any other error, MLflow's server would say only that it was unexpected.
            raise MlflowException.invalid_parameter_value(str(error)) from error


def requirements(model: Model) -> list[str]:
    return sorted({*_REQUIREMENTS, *model.estimator.requirements})


def _load_pyfunc(data_path: str) -> ServedModel:
    """MLflow's entry point."""
    return ServedModel(read_model(Path(data_path)))


def packaging(model_folder: Path) -> dict[str, Any]:
    """Return the arguments with which MLflow logs a model: data and source, and no pickle."""
    from mlflow.models import ModelSignature
    from mlflow.types import Schema

    model = read_model(model_folder)
    serving = _serving(model.estimator.unit)
    return {
        "loader_module": __name__,
        "data_path": str(model_folder),
        "code_paths": [str(Path(__file__).parents[1])],
        "signature": ModelSignature(Schema([*serving.INPUTS]), Schema(serving.outputs(model))),
        "input_example": serving.example(),
        # A local build tag, such as +cpu, would name a file that no index has.
        "pip_requirements": [
            f"{name}=={version(name).split('+')[0]}" for name in requirements(model)
        ],
    }


def _serving(unit: str) -> ModuleType:
    return import_module(_SERVING_MODULES[unit])
