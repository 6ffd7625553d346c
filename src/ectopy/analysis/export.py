"""Exporting a model: its files in a folder, with a model card of its data, scores and limits."""

from pathlib import Path

from ectopy.errors import EctopyError
from ectopy.evaluation.card import MODEL_CARD, model_card
from ectopy.io.atomic import write_text
from ectopy.methods.model import MANIFEST, Model, read_model, write_model


def export_model(model: Model, folder: Path) -> None:
    """Write a model and its card into a folder that `load_model` can open anywhere.

    Args:
        model: The model to export.
        folder: A new folder, an empty one, or an earlier export, which is overwritten.

    Raises:
        EctopyError: If `folder` is a file, or holds anything but an earlier export.
    """
    if not _can_export_to(folder):
        raise EctopyError(f"{folder} holds something else. Name a new or empty folder.")
    write_model(folder, model)

    # The card quotes the checksum of the weights, which is known only once they are stored.
    write_text(folder / MODEL_CARD, model_card(read_model(folder), is_export=True))


def _can_export_to(folder: Path) -> bool:
    if not folder.exists():
        return True
    if folder.is_file():
        return False
    is_earlier_export = (folder / MODEL_CARD).is_file() and (folder / MANIFEST).is_file()
    return is_earlier_export or not any(folder.iterdir())
