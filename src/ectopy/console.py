"""Messages and progress, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_LINES = 4


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each step. A terminal gets a bar, a log a few lines."""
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
