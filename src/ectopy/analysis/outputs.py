"""What all kinds of analysis share: describing the model, and writing the output files safely."""

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import ectopy
from ectopy.io.atomic import write_outputs
from ectopy.io.documents import json_text
from ectopy.methods.model import Model

#: A summary gives times in seconds to the millisecond.
TIME_DECIMALS = 3
PROBABILITY_DECIMALS = 4
#: The keys under which a summary may describe a model.
MODEL_KEYS = ("model", "beat_model", "rhythm_model", "class_model")


class BaseAnalysis(ABC):
    """The result of analysing one input, which can write itself as files."""

    name: str
    model: Model
    #: The resolved path of the input, or `None` for a recording in memory.
    _file: Path | None

    def write(self, folder: str | os.PathLike[str], *, full_disclosure: bool = False) -> list[Path]:
        """Write the files that `ectopy analyze` would write: all of them, or none.

        Args:
            folder: Where to write. It is created if needed. Earlier outputs with the same names
                are replaced.
            full_disclosure: Whether to write `NAME.disclosure.html` too, which shows the whole
                lead at a minute a row. Only an analysis of beats has one.

        Returns:
            The paths of the files, each of which starts with `name`.

        Raises:
            EctopyError: If an output would replace the file that was analysed.
            OSError: If a file cannot be written.
        """
        return write_outputs(folder, self.name, self._files(full_disclosure), [self._file])

    def _files(self, full_disclosure: bool) -> dict[str, bytes]:
        """Return the contents of each file to write, by suffix."""
        return self._output_files() | (self._disclosure_files() if full_disclosure else {})

    @abstractmethod
    def _output_files(self) -> dict[str, bytes]:
        """Return the contents of each output file, by a suffix such as `summary.json`."""

    @abstractmethod
    def _short_summary(self) -> str:
        """Return the main result in a few words, for the line that the command prints."""

    def _disclosure_files(self) -> dict[str, bytes]:
        """Return the contents of the full disclosure by its suffix, if this analysis has one."""
        return {}

    def _serious_findings(self) -> list[str]:
        """Return the further lines that the command prints."""
        return []


def provenance(model: Model) -> dict[str, Any]:
    """Return the keys that end every summary: `model` and `ectopy_version`."""
    return {"model": describe_model(model), "ectopy_version": ectopy.__version__}


def describe_model(model: Model) -> dict[str, Any]:
    """Return what a summary says of a model: what it is, what it learned from, and its scores."""
    test_metrics = {}
    for metric, (value, ci_low, ci_high) in model.tested.items():
        test_metrics[metric] = {"value": value, "ci_low": ci_low, "ci_high": ci_high}
    return {
        "task": model.task,
        "method": model.method,
        "registered_as": model.registered_as or None,
        "weights": model.weights_id or None,
        "simulated": model.simulated,
        "calibrated": model.estimator.is_calibrated,
        "trained_on": model.trained_on,
        "tested": test_metrics,
    }


def has_simulated_model(summary: dict[str, Any]) -> bool:
    """Return whether any model that a summary describes learned from simulated patients."""
    return any(summary[key]["simulated"] for key in MODEL_KEYS if summary.get(key))


def summary_and_report_files(summary: dict[str, Any], report_html: str) -> dict[str, bytes]:
    """Return the contents of the two files that every analysis writes, by suffix."""
    return {"summary.json": json_text(summary).encode(), "report.html": report_html.encode()}
