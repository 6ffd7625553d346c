"""Keep a model's card in the registry: as its version's description, and as a file of its run."""

from ectopy.errors import EctopyError
from ectopy.evaluation.card import CARD_HEADING, MODEL_CARD, model_card
from ectopy.io.documents import digest
from ectopy.lab.tracking.entities import is_deleted
from ectopy.lab.tracking.registry import (
    MEASURED_METRICS_TAGS,
    TEST_METRICS_TAG,
    Registry,
    Version,
    load_from_store,
)

#: The run's tag with a hash of the scores that its card shows.
_CARD_TAG = "card_hash"
#: The width of MLflow's column. PostgreSQL refuses a longer text.
_MAX_DESCRIPTION_CHARACTERS = 5000
_CUT_NOTE = f"\n\nThe rest is in `{MODEL_CARD}`, among the artifacts of this version's run."


def update_card(registry: Registry, version: Version) -> None:
    """Write a version's card, unless the one that it has shows its present scores.

    A description that a user has written in its place is kept.
    """
    client = registry.client
    run = client.get_run(version.run_id)
    score_tags = (TEST_METRICS_TAG, *MEASURED_METRICS_TAGS.values())
    scores_hash = digest([run.data.tags.get(tag) for tag in score_tags])
    if is_deleted(run) or run.data.tags.get(_CARD_TAG) == scores_hash:
        return
    try:
        model = load_from_store(client, registry.uri(version))
    except EctopyError:
        return  # Promotion reports a model that does not load. Its card can wait.

    card = model_card(model, is_export=False)
    client.log_text(version.run_id, card, MODEL_CARD)
    number = str(version.number)
    description = client.get_model_version(registry.name, number).description
    if not description or description.startswith(CARD_HEADING):
        client.update_model_version(registry.name, number, _shorten(card))
    client.set_tag(version.run_id, _CARD_TAG, scores_hash)


def _shorten(card: str) -> str:
    """Cut a card that is too long for a description, at the end of a line."""
    if len(card) <= _MAX_DESCRIPTION_CHARACTERS:
        return card
    kept = card[: _MAX_DESCRIPTION_CHARACTERS - len(_CUT_NOTE)]
    return kept.rpartition("\n")[0] + _CUT_NOTE
