"""A model as MLflow serves it. Registered models name this module, so it must stay here.

An MLflow model's folder holds:

- `data/model/`: ectopy's model, which is data;
- `code/ectopy/`: a copy of this package, so that a server need not install it;
- `code/methods/`: the user's method, if it is one of theirs.

MLflow's own loader runs the code in `code/`. `ectopy.load_model` reads `data/model/` alone.
"""

import atexit
import shutil
import tempfile
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from threading import Lock
from types import ModuleType
from typing import Any

import pandas as pd
from mlflow.exceptions import MlflowException

from ectopy.bundled.models import BUNDLED_TASKS, bundled_model
from ectopy.cluster.jobs import unpack_files
from ectopy.errors import EctopyError
from ectopy.lab.tasks.serving import check_total
from ectopy.methods.catalog import method_class
from ectopy.methods.model import Model, read_model, user_methods_of, user_source_files
from ectopy.methods.user.files import METHODS_FOLDER, using_method_folder
from ectopy.recording import AAMI_CLASSES

#: The packages that loading any model takes.
_BASE_REQUIREMENTS = (
    "mlflow",
    "numba",
    "numpy",
    "pandas",
    "pillow",
    "pydantic",
    "safetensors",
    "scikit-learn",
    "scipy",
    "threadpoolctl",
)
#: The module that checks and answers requests, for each unit. Each is imported only when needed.
_SERVING_MODULES = {
    "beat": "ectopy.lab.tasks.beats.serving",
    "rhythm": "ectopy.lab.tasks.rhythm.serving",
    "page": "ectopy.lab.tasks.pages.serving",
    "record": "ectopy.lab.tasks.records.serving",
}
#: MLflow's server answers in threads, and PDFium cannot be used from two at once.
_ONE_REQUEST_AT_A_TIME = Lock()


class ServedModel:
    """What `mlflow.pyfunc.load_model` wraps.

    Args:
        model: The model to serve.
        alone: Whether a beat model answers without the bundled rhythm model.
    """

    def __init__(self, model: Model, alone: bool = False) -> None:
        self.model = model
        self.alone = alone

    def predict(
        self, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        """Answer a request that has one row for each recording or picture."""
        serving = _serving_module(self.model, self.alone)
        given = params or {}
        defaults = serving.default_params(self.model)
        options = {name: given.get(name, default) for name, default in defaults.items()}
        try:
            if model_input.empty:
                raise EctopyError("the request has no rows. Send one for each recording.")
            check_total(len(model_input), serving.MAX_ROWS, "rows")
            with _ONE_REQUEST_AT_A_TIME:
                return serving.answer(self.model, model_input, **options)
        except EctopyError as error:
            # Of any other kind of error, MLflow's server would say only that it was unexpected.
            raise MlflowException.invalid_parameter_value(str(error)) from error


def requirements(model: Model) -> list[str]:
    """Return the names of the packages that serving this model takes."""
    names = {*_BASE_REQUIREMENTS, *model.estimator.requirements}
    if _needs_bundled_model(model):
        for unit in BUNDLED_TASKS.keys() - {model.unit}:
            names.update(bundled_model(unit).estimator.requirements)
    for user_method in user_methods_of(model):
        names.update(method_class(user_method).requirements)
    return sorted(names)


def _load_pyfunc(data_path: str) -> ServedModel:
    """MLflow's entry point. `data_path` is the folder `data/model` of the MLflow model."""
    mlflow_folder = Path(data_path).absolute().parent.parent
    with using_method_folder(mlflow_folder / "code" / METHODS_FOLDER):
        model = read_model(Path(data_path))
    return ServedModel(model, alone=_was_registered_alone(mlflow_folder))


def _was_registered_alone(mlflow_folder: Path) -> bool:
    """Return whether its signature has no parameters, as that of a beat model from ectopy 0.1.0.

    The copy of the code in such a model's folder knows no rhythm model. The answers must not depend
    on whether that copy runs, or this code.
    """
    from mlflow.models import Model as MlflowModel

    if not (mlflow_folder / "MLmodel").is_file():
        return False
    signature = MlflowModel.load(str(mlflow_folder / "MLmodel")).signature
    return signature is not None and signature.params is None


def packaging(model_folder: Path) -> dict[str, Any]:
    """Return the arguments with which MLflow logs a model: data and source code, and no pickle."""
    from mlflow.models import ModelSignature
    from mlflow.types import ParamSchema, ParamSpec, Schema

    model = read_model(model_folder)
    serving = _serving_module(model)
    params = [
        ParamSpec(name, "string", value) for name, value in serving.default_params(model).items()
    ]
    schemas = {"params": ParamSchema(params)} if params else {}
    signature = ModelSignature(Schema([*serving.INPUTS]), Schema(serving.outputs(model)), **schemas)
    return {
        "loader_module": __name__,
        "data_path": str(model_folder),
        "code_paths": _code_paths(model),
        "signature": signature,
        "input_example": serving.example(),
        "pip_requirements": [_pinned(name, model) for name in requirements(model)],
    }


def _needs_bundled_model(model: Model) -> bool:
    """Return whether it is served with the bundled model of the other unit, beats or rhythm."""
    return model.unit == "rhythm" or model.classes == AAMI_CLASSES


def _serving_module(model: Model, alone: bool = False) -> ModuleType:
    # The rhythm task's module answers with both models, whichever of the two is being served.
    unit = "rhythm" if _needs_bundled_model(model) and not alone else model.unit
    return import_module(_SERVING_MODULES[unit])


def _code_paths(model: Model) -> list[str]:
    """Return the folders that MLflow is to copy into `code/`."""
    package = Path(__file__).parents[1]
    user_files = user_source_files(model)
    if not user_files:
        return [str(package)]
    # A folder with this model's files alone, so that the user's other methods are not published.
    scratch = Path(tempfile.mkdtemp(prefix="ectopy-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    unpack_files(user_files, scratch)
    return [str(package), str(scratch / METHODS_FOLDER)]


def _pinned(package: str, model: Model) -> str:
    """Return a line of `requirements.txt` for the installed version of a package."""
    try:
        installed = version(package)
    except PackageNotFoundError as error:
        raise EctopyError(
            f"{model.method} has '{package}' in its requirements, and that is not installed. "
            "Give the name that pip knows it by, without a version."
        ) from error
    # A local build tag, such as +cpu, would name a file that no package index has.
    return f"{package}=={installed.partition('+')[0]}"
