"""The errors that a user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches


class EctopyError(Exception):
    """Refused input. The message names the cause and the remedy."""


class UnreachableError(EctopyError):
    """The source of the recordings does not answer."""


class DivergedError(EctopyError):
    """Training ran off to infinity. A search goes on with its next trial."""


def suggest(given: object, accepted: Iterable[str]) -> str:
    """Return a sentence that offers the nearest accepted name, or lists them all."""
    names = list(accepted)
    nearest = get_close_matches(str(given), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names)}."


def describe(error: OSError) -> str:
    """Return the system's reason for a failed read or write, with what to look at."""
    return f"{error.strerror}. Check the path, its permissions and the free space."
