"""Finding and loading the bundled models. `make bundle` exports them from the registry."""

from functools import cache
from pathlib import Path

from ectopy.methods.model import Model, read_model

#: The task of the bundled model, for each unit that has one.
BUNDLED_TASKS = {"beat": "aami", "rhythm": "rhythm", "page": "ptbxl"}


def bundled_folder(unit: str) -> Path:
    """Return the folder of the bundled model for a key of `BUNDLED_TASKS`."""
    return Path(__file__).parent / BUNDLED_TASKS[unit]


@cache
def bundled_model(unit: str) -> Model:
    """Return the bundled model for a key of `BUNDLED_TASKS`. It is loaded once."""
    return read_model(bundled_folder(unit))
