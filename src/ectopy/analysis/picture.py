"""Classifying the 12-lead ECG in a picture."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ectopy.analysis.outputs import Written, provenance, summary_files
from ectopy.io.formats import name_of
from ectopy.methods.model import Model
from ectopy.prints.reading.opening import Opened, open_page
from ectopy.recording import Floats, Pixels


@dataclass(frozen=True, eq=False)
class PictureAnalysis(Written):
    """A printed ECG's class probabilities, which sum to 1 and are not calibrated."""

    name: str
    model: Model
    probabilities: dict[str, float]
    #: Grad-CAM for `label`: a coarse map over `page`, from 0 to 1.
    heat: Floats = field(repr=False)
    _opened: Opened = field(repr=False)
    _file: Path | None = field(default=None, repr=False)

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

    def _gist(self) -> str:
        ranked = sorted(self.probabilities.items(), key=lambda pair: -pair[1])
        return ", ".join(f"{name} {probability:.0%}" for name, probability in ranked)

    def _files(self) -> dict[str, bytes]:
        from ectopy.analysis.report.picture import picture_report

        summary = self.summary()
        return summary_files(summary, picture_report(summary, self.page, self.heat))


def analyze_picture(path: Path, model: Model) -> PictureAnalysis:
    estimator, opened = model.page_estimator, open_page(path)
    (row,) = estimator.predict_proba([opened.page.pixels])
    heat = estimator.explain(opened.page.pixels, int(row.argmax()))
    probabilities = dict(zip(model.classes, row.tolist(), strict=True))
    return PictureAnalysis(name_of(path), model, probabilities, heat, opened, path.resolve())
