"""Writing a model into a folder of its own, with a card that says what it is worth."""

from pathlib import Path

from ectopy.analysis.outputs import provenance
from ectopy.analysis.report.html import render_page
from ectopy.errors import EctopyError
from ectopy.io.atomic import write_text
from ectopy.methods.model import MANIFEST, Model, read_model, write_model

CARD = "MODEL_CARD.md"


def export_model(model: Model, folder: Path) -> None:
    """Write into a new or empty folder, or over an earlier export."""
    earlier = (folder / CARD).is_file() and (folder / MANIFEST).is_file()
    if folder.exists() and not earlier and (folder.is_file() or any(folder.iterdir())):
        raise EctopyError(f"{folder} holds something else. Name a new or empty folder.")
    write_model(folder, model)
    about = provenance(read_model(folder))
    write_text(
        folder / CARD,
        render_page("card.md", about, unit=model.estimator.unit, extras=model.estimator.extras)
        + "\n",
    )
