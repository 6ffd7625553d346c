"""What every analysis does alike: say which model it used, and write all its files or none."""

import errno
import os
from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import ectopy
from ectopy.errors import EctopyError
from ectopy.io.atomic import replacing
from ectopy.io.documents import json_text
from ectopy.methods.model import Model


class Written(ABC):
    """An analysis, as its files."""

    name: str
    _file: Path | None

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write its files into `folder`, and return their paths.

        It writes all or none, and never replaces the file that it was made from.
        """
        return write_outputs(folder, self.name, self._files(), [self._file])

    @abstractmethod
    def _files(self) -> dict[str, bytes]:
        """Return each file's contents by its ending."""

    @abstractmethod
    def _gist(self) -> str:
        """Return what was found, in part of a line."""


def provenance(model: Model) -> dict[str, Any]:
    """Return the end of a summary."""
    ends = ("value", "ci_low", "ci_high")
    about = {
        "task": model.task,
        "method": model.method,
        "registered_as": model.registered_as or None,
        "weights": model.weights_id or None,
        "simulated": model.simulated,
        "calibrated": model.estimator.is_calibrated,
        "trained_on": model.trained_on,
        "tested": {name: dict(zip(ends, e, strict=True)) for name, e in model.tested.items()},
    }
    return {"model": about, "ectopy_version": ectopy.__version__}


def summary_files(summary: dict[str, Any], report: str) -> dict[str, bytes]:
    return {"summary.json": json_text(summary).encode(), "report.html": report.encode()}


def write_outputs(
    folder: str | os.PathLike[str],
    name: str,
    files: dict[str, bytes],
    inputs: Collection[Path | None],
) -> list[Path]:
    """Write `<name>.<ending>` for each ending. `inputs` are resolved paths that must survive."""
    paths = [Path(folder) / f"{name}.{ending}" for ending in files]
    for path in paths:
        if path.resolve() in inputs:
            raise EctopyError(f"its output would replace the input {path}. Choose another folder.")
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, f"{path.name} is a folder", str(path))
    # No file takes its place until all are written.
    with ExitStack() as stack:
        for path, content in zip(paths, files.values(), strict=True):
            stack.enter_context(replacing(path)).write_bytes(content)
    return paths
