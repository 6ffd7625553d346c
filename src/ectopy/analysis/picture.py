"""The analysis of a picture of a printed 12-lead ECG: find the page in it, and classify that."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ectopy.analysis.outputs import BaseAnalysis, provenance, summary_and_report_files
from ectopy.io.formats import recording_name
from ectopy.methods.model import Model
from ectopy.prints.reading.opening import PageInFile, open_page
from ectopy.recording import Floats, Pixels


@dataclass(frozen=True, eq=False)
class PictureAnalysis(BaseAnalysis):
    """The class of a printed 12-lead ECG, as `analyze` returns it for a picture.

    `write` saves `NAME.summary.json` and `NAME.report.html`.

    Attributes:
        name: The picture's file name without its extension, which starts the name of each output
            file.
        model: The model that classified the page.
        probabilities: The probability of each of the model's classes. They sum to 1, and are not
            calibrated.
        heat: The Grad-CAM map for `label`, from 0 to 1, shape (n_rows, n_columns). It covers all
            of `page` on a much coarser grid, and is highest where the page most raised that
            class's score.
    """

    name: str
    model: Model
    probabilities: dict[str, float]
    heat: Floats = field(repr=False)
    #: The page that was found, and where in the file it is.
    _opened: PageInFile = field(repr=False)
    _file: Path | None = field(default=None, repr=False)

    @property
    def label(self) -> str:
        """The most probable class."""
        return max(self.probabilities, key=lambda label: self.probabilities[label])

    @property
    def page(self) -> Pixels:
        """The upright, straightened traces that the model saw: RGB, uint8, (height, width, 3)."""
        return self._opened.page.pixels

    def summary(self) -> dict[str, Any]:
        """Return the contents of `NAME.summary.json`.

        Returns:
            A dictionary with these keys.

            - `name`, `label`, `probabilities`: As the attributes, rounded to 4 decimals.
            - `page`: Its `number` in the file, from 1, the `pages_in_file`, the `rows` of traces,
              and the anticlockwise `quarter_turns` that made it upright.
            - `model`, `ectopy_version`: Which model and version gave the results, and the model's
              test metrics.
        """
        page, page_number, n_pages = self._opened
        return {
            "name": self.name,
            "label": self.label,
            "probabilities": {
                label: round(probability, 4) for label, probability in self.probabilities.items()
            },
            "page": {
                "number": page_number,
                "pages_in_file": n_pages,
                "rows": page.rows,
                "quarter_turns": page.quarter_turns,
            },
            **provenance(self.model),
        }

    def _short_summary(self) -> str:
        ranked = sorted(self.probabilities, key=lambda label: -self.probabilities[label])
        return ", ".join(f"{label} {self.probabilities[label]:.0%}" for label in ranked)

    def _output_files(self) -> dict[str, bytes]:
        from ectopy.analysis.report.picture import picture_report

        summary = self.summary()
        return summary_and_report_files(summary, picture_report(summary, self.page, self.heat))


def analyze_picture(path: Path, model: Model) -> PictureAnalysis:
    """Classify the first 12-lead ECG in a picture or PDF.

    Raises:
        EctopyError: If the model does not read pictures, or no ECG is found.
    """
    estimator = model.page_estimator
    opened = open_page(path)
    pixels = opened.page.pixels
    probabilities = estimator.predict_proba([pixels])[0]
    return PictureAnalysis(
        name=recording_name(path),
        model=model,
        probabilities=dict(zip(model.classes, probabilities.tolist(), strict=True)),
        heat=estimator.explain(pixels, int(probabilities.argmax())),
        _opened=opened,
        _file=path.resolve(),
    )
