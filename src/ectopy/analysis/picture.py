"""Classifying the 12-lead ECG in a picture."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ectopy.analysis.outputs import provenance, summary_files, write_outputs
from ectopy.io.formats import name_of
from ectopy.methods.model import Model
from ectopy.prints.opening import Opened, open_page
from ectopy.recording import Floats, Pixels


@dataclass(frozen=True, eq=False)
class PictureAnalysis:
    """A printed ECG's class probabilities, which sum to 1 and are not calibrated."""

    name: str
    model: Model
    probabilities: dict[str, float]
    #: Grad-CAM for `label`: a coarse map over `page`, from 0 to 1.
    heat: Floats = field(repr=False)
    _opened: Opened = field(repr=False)

    @property
    def label(self) -> str:
        return max(self.probabilities, key=self.probabilities.__getitem__)

    @property
    def page(self) -> Pixels:
        """The traces as the model was given them: upright, straightened and in RGB."""
        return self._opened.page.pixels

    def summary(self) -> dict[str, Any]:
        """Return the contents of the summary file."""
        page, sheet, sheets = self._opened
        return {
            "name": self.name,
            "label": self.label,
            "probabilities": {name: round(p, 4) for name, p in self.probabilities.items()},
            "page": {
                "number": sheet,
                "pages_in_file": sheets,
                "rows": page.rows,
                "quarter_turns": page.quarter_turns,
            },
            **provenance(self.model),
        }

    def write(self, folder: str | os.PathLike[str], keep: Collection[Path] = ()) -> list[Path]:
        """Write the summary and the report as `Analysis.write` does, and return their paths."""
        from ectopy.analysis.picture_report import picture_report

        summary = self.summary()
        files = summary_files(summary, picture_report(summary, self.page, self.heat))
        return write_outputs(folder, self.name, files, keep)


def analyze_picture(path: Path, model: Model) -> PictureAnalysis:
    estimator, opened = model.page_estimator, open_page(path)
    (row,) = estimator.predict_proba([opened.page.pixels])
    heat = estimator.explain(opened.page.pixels, int(row.argmax()))
    probabilities = dict(zip(model.classes, row.tolist(), strict=True))
    return PictureAnalysis(name_of(path), model, probabilities, heat, opened)
