"""Classifying the 12-lead ECG in a picture."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ectopy
from ectopy.io.atomic import write_text
from ectopy.io.documents import write_json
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
        model, (page, sheet, sheets) = self.model, self._opened
        ends = ("value", "ci_low", "ci_high")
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
            "model": {
                "task": model.task,
                "method": model.method,
                "registered_as": model.registered_as or None,
                "simulated": model.simulated,
                "trained_on": model.trained_on,
                "tested": {m: dict(zip(ends, e, strict=True)) for m, e in model.tested.items()},
            },
            "ectopy_version": ectopy.__version__,
        }

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write `<name>.summary.json` and `<name>.report.html`, and return their paths."""
        from ectopy.analysis.picture_report import picture_report

        summary, report = (
            Path(folder) / f"{self.name}.{end}" for end in ("summary.json", "report.html")
        )
        write_text(report, picture_report(self.summary(), self.page, self.heat))
        try:
            write_json(summary, self.summary())
        except OSError:
            report.unlink()
            raise
        return [summary, report]


def analyze_picture(path: Path, model: Model) -> PictureAnalysis:
    estimator, opened = model.page_estimator, open_page(path)
    (row,) = estimator.predict_proba([opened.page.pixels])
    heat = estimator.explain(opened.page.pixels, int(row.argmax()))
    probabilities = dict(zip(model.classes, row.tolist(), strict=True))
    # A name from an old archive may be in any code page.
    name = os.fsencode(path.stem).decode(errors="replace")
    return PictureAnalysis(name, model, probabilities, heat, opened)
