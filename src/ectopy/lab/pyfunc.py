"""A model as MLflow serves it. Registered models name this module, so it must stay here."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ectopy.methods.model import Model, read_model

_EXAMPLE_SEED, _EXAMPLE_DURATION_S, _EXAMPLE_FS_HZ = 0, 10.0, 128.0
_REQUIREMENTS = (
    "mlflow",
    "numpy",
    "pandas",
    "pydantic",
    "safetensors",
    "scikit-learn",
    "scipy",
    "threadpoolctl",
    "torch",
    "wfdb",
)


class ServedModel:
    """Takes a row a recording, with `signal` in mV and `fs` in Hz, and returns a row a beat."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, model_input: pd.DataFrame, params: object = None) -> pd.DataFrame:
        rows = enumerate(zip(model_input["signal"], model_input["fs"], strict=True))
        beats = [self.model.predict(signal, fs).assign(recording=i) for i, (signal, fs) in rows]
        return pd.concat(beats, ignore_index=True)


def _load_pyfunc(data_path: str) -> ServedModel:
    """MLflow's entry point."""
    return ServedModel(read_model(Path(data_path)))


def packaging(model_folder: Path, classes: list[str]) -> dict[str, Any]:
    """Return the arguments with which MLflow logs a model: data and source, and no pickle."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, DataType, Schema
    from mlflow.types.schema import Array

    from ectopy.datasets.heart import simulate

    inputs = [ColSpec(Array(DataType.double), "signal"), ColSpec("double", "fs")]
    outputs = [ColSpec("long", "sample"), ColSpec("double", "time_s"), ColSpec("string", "label")]
    outputs += [*(ColSpec("double", f"p_{name}") for name in classes), ColSpec("long", "recording")]
    heart = simulate(_EXAMPLE_SEED, _EXAMPLE_DURATION_S, _EXAMPLE_FS_HZ)
    signal = heart.signal_mv.astype(float).round(3).tolist()
    return {
        "loader_module": __name__,
        "data_path": str(model_folder),
        "code_paths": [str(Path(__file__).parents[1])],
        "signature": ModelSignature(Schema([*inputs]), Schema([*outputs])),
        "input_example": pd.DataFrame({"signal": [signal], "fs": [heart.fs]}),
        # A local build tag, such as +cpu, would name a file that no index has.
        "pip_requirements": [f"{name}=={version(name).split('+')[0]}" for name in _REQUIREMENTS],
    }
