"""A page model as MLflow serves it."""

import numpy as np
import pandas as pd
from mlflow.types import ColSpec

from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.errors import EctopyError
from ectopy.io.pictures import encode_picture
from ectopy.lab.tasks.serving import check_total, each_row
from ectopy.methods.model import Model
from ectopy.prints.drawing.render import render, twelve_leads
from ectopy.prints.paper import Style
from ectopy.prints.reading.opening import open_page

INPUTS = (ColSpec("binary", "picture"),)
MAX_ROWS, MAX_BYTES = 16, 50_000_000
_EXAMPLE_PX_PER_MM = 4.0


def outputs(model: Model) -> list[ColSpec]:
    return [ColSpec("string", "label"), *(ColSpec("double", f"p_{name}") for name in model.classes)]


def example() -> pd.DataFrame:
    sheet = render(twelve_leads(simulate_exam(0)), Style(), _EXAMPLE_PX_PER_MM)
    return pd.DataFrame({"picture": [encode_picture(sheet, ".png")]})


def answer(model: Model, request: pd.DataFrame) -> pd.DataFrame:
    """Take a row a picture, with the file's bytes in `picture`, and return a row for each."""
    if not all(isinstance(picture, bytes | bytearray) for picture in request["picture"]):
        raise EctopyError("`picture` is not a file's bytes. In JSON, send them in base64.")
    check_total(sum(map(len, request["picture"])), MAX_BYTES, "bytes of pictures")
    pages = each_row(request, lambda row: open_page(bytes(row.picture)).page.pixels)
    probabilities = model.page_estimator.predict_proba(pages).astype(np.float64)
    table = pd.DataFrame(probabilities, columns=[f"p_{name}" for name in model.classes])
    table.insert(0, "label", np.array(model.classes)[probabilities.argmax(axis=1)])
    return table
