"""The requests and responses of a page model that MLflow serves."""

from typing import Any

import numpy as np
import pandas as pd
from mlflow.types import ColSpec

from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.errors import EctopyError
from ectopy.io.pictures import encode_picture
from ectopy.lab.tasks.serving import check_total, map_rows, probability_columns, probability_table
from ectopy.methods.base import SignalPageMethod
from ectopy.methods.model import Model
from ectopy.prints.digitizing.digitize import read_printout
from ectopy.prints.digitizing.options import PaperOptions
from ectopy.prints.drawing.render import render, twelve_leads
from ectopy.prints.paper import Style
from ectopy.prints.reading.opening import open_page
from ectopy.recording import Pixels, Recording

#: The columns of a request.
INPUTS = (ColSpec("binary", "picture"),)

# The limits on one request. The bytes are those of all its files together.
MAX_ROWS = 16
MAX_BYTES = 50_000_000

# The simulated printout that is logged as the model's input example.
_EXAMPLE_SEED = 0
_EXAMPLE_PX_PER_MM = 4.0


def default_params(model: Model) -> dict[str, str]:
    """A request has no parameters."""
    return {}


def outputs(model: Model) -> list[ColSpec]:
    """Return the columns of the model's response, as `answer` describes them."""
    return [ColSpec("string", "label"), *probability_columns(model.classes)]


def example() -> pd.DataFrame:
    """Return a valid request, with one PNG picture of a simulated recording."""
    signals_mv = twelve_leads(simulate_exam(_EXAMPLE_SEED))
    sheet = render(signals_mv, Style(), _EXAMPLE_PX_PER_MM)
    return pd.DataFrame({"picture": [encode_picture(sheet, ".png")]})


def answer(model: Model, request: pd.DataFrame) -> pd.DataFrame:
    """Find and classify the printed ECG in each picture of a request.

    Args:
        model: A page model.
        request: A row for each picture, with the bytes of its file in `picture`.

    Returns:
        A row for each picture: the most probable class as `label`, and a probability `p_<class>`
        for each class.

    Raises:
        EctopyError: If the request is too large, or a row holds no picture of an ECG.
    """
    pictures = request["picture"]
    if not all(isinstance(picture, bytes | bytearray) for picture in pictures):
        raise EctopyError("`picture` is not a file's bytes. In JSON, send them in base64.")
    check_total(sum(len(picture) for picture in pictures), MAX_BYTES, "bytes of pictures")

    estimator = model.page_estimator
    if isinstance(estimator, SignalPageMethod):
        probabilities = estimator.predict_signals(map_rows(request, _digitize_row))
    else:
        probabilities = estimator.predict_proba(map_rows(request, _find_page_in_row))
    labels = np.array(model.classes)[probabilities.argmax(axis=1)]

    response = probability_table(probabilities, model.classes)
    response.insert(0, "label", labels)
    return response


def _digitize_row(row: Any) -> Recording:
    signal, page = read_printout(bytes(row.picture), "picture", PaperOptions())
    if page is None:
        raise EctopyError("it shows a strip, and this model needs twelve leads.")
    return signal


def _find_page_in_row(row: Any) -> Pixels:
    return open_page(bytes(row.picture)).page.pixels
