"""The errors that a user can put right."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

_NAMED_AT_MOST = 8
#: A URL's user and password, which may hold any character but a space, and a secret in its query.
_CREDENTIALS = re.compile(
    r"(?<=://)(?:[^\s/:@]*:\S*|[^\s/]+)(?=@)|(?:(?<=password=)|(?<=token=))[^\s&'\"]+", re.I
)


class EctopyError(Exception):
    """Refused input. The message names the cause and the remedy."""

    def __init__(self, message: str = "") -> None:
        super().__init__(without_credentials(message))


class UnreachableError(EctopyError):
    """The source of the recordings does not answer."""


class NoRateError(EctopyError):
    """A recording's file states no sampling rate."""


class ForeignModelError(EctopyError):
    """A model needs a format, a method or a setting that this installation lacks."""


class DivergedError(EctopyError):
    """Training ran off to infinity. A search goes on with its next trial."""


def without_credentials(text: str) -> str:
    return _CREDENTIALS.sub("***", text)


@contextmanager
def refusing() -> Iterator[None]:
    """Turn what the system refuses into an error that says what to do."""
    try:
        yield
    except OSError as error:
        raise EctopyError(describe(error)) from error
    except MemoryError as error:
        raise EctopyError("it does not fit in memory. Split it.") from error


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file's name, or a key's, before whatever goes wrong with it."""
    try:
        with refusing():
            yield
    except EctopyError as error:
        raise EctopyError(f"{place}: {error}") from error


def listed(names: Sequence[str]) -> str:
    """Return the first few names, and how many more there are."""
    more = len(names) - _NAMED_AT_MOST
    return ", ".join(names[:_NAMED_AT_MOST]) + f" and {more} more" * (more > 0)


def suggest(given: object, accepted: Iterable[str]) -> str:
    """Return a sentence that offers the nearest accepted name, or lists them all."""
    names = list(accepted)
    nearest = get_close_matches(str(given), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names)}."


def describe(error: OSError) -> str:
    """Return the system's reason for a failed read or write, with what to look at."""
    return f"{error.strerror}. Check the path, its permissions and the free space."
