"""A page model as MLflow serves it."""

import numpy as np
import pandas as pd
from mlflow.types import ColSpec

from ectopy.datasets.twelve_lead import simulate_exam
from ectopy.io.pictures import encode_picture
from ectopy.methods.model import Model
from ectopy.prints.opening import open_page
from ectopy.prints.paper import Style
from ectopy.prints.render import render, twelve_leads

REQUIREMENTS = ("opencv-python-headless", "pillow", "pypdfium2", "torchvision")
INPUTS = (ColSpec("binary", "picture"),)
_EXAMPLE_PX_PER_MM = 4.0


def outputs(model: Model) -> list[ColSpec]:
    return [ColSpec("string", "label"), *(ColSpec("double", f"p_{name}") for name in model.classes)]


def example() -> pd.DataFrame:
    sheet = render(twelve_leads(simulate_exam(0)), Style(), _EXAMPLE_PX_PER_MM)
    return pd.DataFrame({"picture": [encode_picture(sheet, ".png")]})


def answer(model: Model, request: pd.DataFrame) -> pd.DataFrame:
    """Take a row a picture, with the file's bytes in `picture`, and return a row for each."""
    pages = (open_page(bytes(picture)).page.pixels for picture in request["picture"])
    probabilities = model.page_estimator.predict_proba(pages).astype(np.float64)
    table = pd.DataFrame(probabilities, columns=[f"p_{name}" for name in model.classes])
    table.insert(0, "label", np.array(model.classes)[probabilities.argmax(axis=1)])
    return table
