"""Write a file atomically, so that a failure never leaves half of it behind."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Let a `with` block write a temporary file, which replaces `path` if the block succeeds.

    If the block fails, the temporary file is deleted and `path` stays as it was.

    Args:
        path: The file to create or replace. Its folder is created if necessary.

    Yields:
        The path to write to. It is in the same folder as `path`, and has the same suffix.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary_path = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield temporary_path
        temporary_path.replace(path)
    finally:
        temporary_path.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write text atomically, as UTF-8 with Unix line ends so that hashes agree between systems."""
    with atomic_write(path) as temporary_path:
        temporary_path.write_bytes(text.encode())
