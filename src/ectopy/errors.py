"""The errors that a user can put right, and functions that help to word their messages."""

import errno
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

#: A message lists at most this many names.
_MAX_LISTED_NAMES = 8
#: What only the full install has, by the names under which it is imported.
FULL_INSTALL_LIBRARIES = frozenset({
    "alembic", "dask", "distributed", "dvc", "filelock", "huggingface_hub", "matplotlib",
    "mlflow", "optuna", "psycopg", "pywt", "requests", "ruamel", "sklearn", "skops",
    "sqlalchemy", "torch", "torchvision", "wfdb",
})  # fmt: skip
_CREDENTIALS = re.compile(
    # A URL's `user:password` or token before its @. A password may hold any character but a space.
    r"(?<=://)(?:[^\s/:@]*:\S*|[^\s/]+)(?=@)"
    # A secret in a URL's query.
    r"|(?:(?<=password=)|(?<=token=))[^\s&'\"]+",
    re.IGNORECASE,
)
#: How PyTorch words a failed allocation, on a CPU or a GPU. It raises a `RuntimeError` for it.
_FAILED_ALLOCATION = re.compile(
    r"(can't|cannot) allocate memory|(out of|not enough) memory|bad_alloc", re.IGNORECASE
)


class EctopyError(Exception):
    """Raised for input that ectopy refuses, such as a damaged file or an unknown setting.

    Its message is meant for the user: it names the cause and the remedy, and starts with the file's
    path if a file is at fault. The command line prints it without a traceback, and exits with
    status 2.

    Args:
        message: The cause and the remedy. Any password or token in a URL is replaced by `***`.
    """

    def __init__(self, message: str = "") -> None:
        super().__init__(without_credentials(message))


class UnreachableError(EctopyError):
    """The server or mirror that holds a dataset does not answer."""


class NoRateError(EctopyError):
    """A recording's file states no sampling rate."""


class NoModelError(EctopyError):
    """The workspace's registry has no model of the kind that is wanted."""


class IncompatibleModelError(EctopyError):
    """A stored model needs a format, a method or a setting that this installation lacks."""


class UnavailableError(EctopyError):
    """A model may be intact, but cannot be loaded now: its store is down, or memory ran out."""


class DivergedError(EctopyError):
    """Training diverged to values that are not finite. A search goes on with its next trial."""


def without_credentials(text: str) -> str:
    """Replace the user names, passwords and tokens in any URLs by `***`."""
    return _CREDENTIALS.sub("***", text)


@contextmanager
def translate_system_errors() -> Iterator[None]:
    """Turn an `OSError` or a `MemoryError` in the block into an `EctopyError` with a remedy."""
    try:
        yield
    except OSError as error:
        raise EctopyError(describe_os_error(error)) from error
    except MemoryError as error:
        raise EctopyError("it does not fit in memory. Split it.") from error


@contextmanager
def translate_memory_errors(what: str) -> Iterator[None]:
    """Raise `UnavailableError` if the block fails, and lack of memory is among the causes.

    Args:
        what: What the block loads, to finish the sentence "there is not enough memory for ...".
    """
    try:
        yield
    except Exception as error:
        if not _is_caused_by_lack_of_memory(error):
            raise
        raise UnavailableError(
            f"there is not enough memory for {what}. Close other programs, and try again."
        ) from error


def _is_caused_by_lack_of_memory(error: BaseException | None) -> bool:
    if error is None:
        return False
    return (
        isinstance(error, MemoryError)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or (isinstance(error, RuntimeError) and bool(_FAILED_ALLOCATION.search(str(error))))
        or _is_caused_by_lack_of_memory(error.__cause__)
    )


@contextmanager
def prefix_errors(place: object) -> Iterator[None]:
    """Put `place: ` before the message of an error in the block.

    Args:
        place: What the block is working on, such as a file's path or a key of `params.yaml`.

    Raises:
        EctopyError: For an `EctopyError`, `OSError` or `MemoryError` in the block. It is always of
            this base class, so catch a subclass inside the block.
    """
    try:
        with translate_system_errors():
            yield
    except EctopyError as error:
        raise EctopyError(f"{place}: {error}") from error


@contextmanager
def translate_parser_errors(format_name: str) -> Iterator[None]:
    """Refuse a file as damaged, whatever the library that parses it in the block raises.

    The library's own message is left out, because it may quote a patient's details. Its warnings
    are silenced for the same reason.

    Args:
        format_name: What the file is, such as "DICOM file".
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (EctopyError, MemoryError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in a library written in Rust is no `Exception`.
        raise EctopyError(
            f"this {format_name} is damaged or cut short. Copy or export it again."
        ) from error


def missing_library_error(what: str, library: str) -> EctopyError:
    """Return the error for something that needs a library that the light install lacks."""
    return EctopyError(
        f"{what} needs {library}, which the light install (ectopy-skinny) lacks. Install all of "
        "ectopy over it: `pip install .` in a clone, or `pip install git+URL` with its URL."
    )


@contextmanager
def translate_missing_libraries(what: str) -> Iterator[None]:
    """Say what to install, if the block imports a library that only the full install has.

    Args:
        what: What the block does, to start the sentence "... needs torch".
    """
    try:
        yield
    except Exception as error:
        library = _missing_library(error)
        if library is None:
            raise
        raise missing_library_error(what, library) from error


def _missing_library(error: BaseException | None) -> str | None:
    if error is None:
        return None
    if isinstance(error, ModuleNotFoundError):
        library = (error.name or "").partition(".")[0]
        return library if library in FULL_INSTALL_LIBRARIES else None
    return _missing_library(error.__cause__)


def abbreviate_list(names: Sequence[str], limit: int = _MAX_LISTED_NAMES) -> str:
    """Join names with commas. A long list is cut short, and ends as in `g, h and 2 more`."""
    text = ", ".join(names[:limit])
    n_omitted = len(names) - limit
    return f"{text} and {n_omitted} more" if n_omitted > 0 else text


def suggest(given: object, accepted: Iterable[str]) -> str:
    """Return a sentence that offers the accepted name nearest to `given`, or else lists all."""
    names = list(accepted)
    nearest = get_close_matches(str(given), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names)}."


def describe_os_error(error: OSError) -> str:
    """Return the system's reason for a failed read or write, followed by what to check."""
    return f"{error.strerror}. Check the path, its permissions and the free space."
