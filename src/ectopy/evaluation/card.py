"""A model's card: its data, its scores and its limits, in Markdown."""

from pathlib import Path

from jinja2 import StrictUndefined, Template

import ectopy
from ectopy.evaluation.intervals import Estimate
from ectopy.methods.model import Model
from ectopy.recording import LEAD_PREFIXES

#: The name of a card's file.
MODEL_CARD = "MODEL_CARD.md"
#: How every card starts.
CARD_HEADING = "# Model card:"
_TEMPLATE = Path(__file__).with_name("card.md")


def model_card(model: Model, *, is_export: bool) -> str:
    """Return a model's card.

    Args:
        model: A model that has been stored, since the card quotes the checksum of its weights.
        is_export: Whether the card is for an exported folder, or else for the registry.
    """
    template = Template(_TEMPLATE.read_text(encoding="utf-8"), undefined=StrictUndefined)
    card: str = template.render(
        model=model,
        unit=model.unit,
        extras=model.estimator.extras,
        tested={name: Estimate(*numbers) for name, numbers in model.tested.items()},
        validated={name: Estimate(*numbers) for name, numbers in model.validated.items()},
        is_export=is_export,
        ectopy_version=ectopy.__version__,
        LEAD_PREFIXES=LEAD_PREFIXES,
    )
    return card + "\n"
