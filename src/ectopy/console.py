"""Show messages and progress. Both go to standard error, which leaves the output for results."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from ectopy.errors import without_credentials

#: Where no bar can be drawn, as in a log file, progress is reported in this many lines.
_PROGRESS_LOG_LINES = 4
_Item = TypeVar("_Item")


def say(message: str) -> None:
    """Print a message for the user on standard error, with any credentials in URLs hidden."""
    print(without_credentials(message), file=sys.stderr, flush=True)


@contextmanager
def progress(label: str, total: int, shown: bool = True) -> Iterator[Callable[[], None]]:
    """Show the progress of a `with` block: as a bar in a terminal, and as a few lines in a log.

    Args:
        label: What is being done, such as "Reading 100.csv".
        total: The number of steps.
        shown: Whether to show anything. Pass false for work that is too short to need it.

    Yields:
        A function to call after each step.
    """
    if not shown:
        yield lambda: None
    elif sys.stderr.isatty():
        with _progress_bar(label, total) as advance:
            yield advance
    else:
        say(label)
        yield _progress_logger(total)


@contextmanager
def _progress_bar(label: str, total: int) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda: bar.advance(task)


def _progress_logger(total: int) -> Callable[[], None]:
    """Return a function that counts a step, and prints the count at even intervals."""
    steps = iter(range(1, total + 1))

    def n_lines_due(n_steps: int) -> int:
        return n_steps * _PROGRESS_LOG_LINES // total

    def advance() -> None:
        step = next(steps)
        if total > 1 and n_lines_due(step) > n_lines_due(step - 1):
            say(f"  {step}/{total}")

    return advance


def with_progress(items: Sequence[_Item], label: str, long: bool) -> Iterator[_Item]:
    """Iterate over items, and show the progress through them.

    Args:
        items: What to iterate over. Each is one step.
        label: What is being done.
        long: Whether the work is long enough to show. If not, nothing is printed.
    """
    with progress(label, len(items), shown=long) as advance:
        for item in items:
            yield item
            advance()
