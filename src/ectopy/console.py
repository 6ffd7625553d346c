"""Messages and progress, on standard error."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from ectopy.errors import without_credentials

_LOG_LINES = 4
_Item = TypeVar("_Item")


def say(message: str) -> None:
    print(without_credentials(message), file=sys.stderr, flush=True)


@contextmanager
def progress(label: str, total: int, shown: bool = True) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each step. A terminal gets a bar, a log a few lines."""
    if not shown:
        yield lambda: None
        return
    if not sys.stderr.isatty():
        say(label)
        steps = iter(range(1, total + 1))

        def log() -> None:
            step = next(steps)
            if total > 1 and step * _LOG_LINES // total > (step - 1) * _LOG_LINES // total:
                say(f"  {step}/{total}")

        yield log
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda: bar.advance(task)


def tracked(items: Sequence[_Item], label: str, long: bool) -> Iterator[_Item]:
    """Yield the items, and show the progress through them if the work is `long`."""
    with progress(label, len(items), long) as done:
        for item in items:
            yield item
            done()
