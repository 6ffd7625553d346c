"""Write a file atomically, so that a failure never leaves half of it behind."""

import errno
import os
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ectopy.errors import EctopyError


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


def write_outputs(
    folder: str | os.PathLike[str],
    name: str,
    files: dict[str, bytes],
    inputs: Collection[Path | None],
) -> list[Path]:
    """Write `<name>.<suffix>` for each suffix: all of the files, or none.

    Args:
        folder: Where to write.
        name: The start of each file's name.
        files: The contents of each file, by suffix.
        inputs: The resolved paths of files that must not be replaced.

    Returns:
        The paths that were written, in the order of `files`.

    Raises:
        EctopyError: If an output would replace one of `inputs`.
        OSError: If a file cannot be written.
    """
    contents = {Path(folder) / f"{name}.{suffix}": content for suffix, content in files.items()}
    for path in contents:
        if path.resolve() in inputs:
            raise EctopyError(f"its output would replace the input {path}. Choose another folder.")
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, f"{path.name} is a folder", str(path))

    # The temporary files are renamed when the stack closes, after all have been written.
    with ExitStack() as stack:
        for path, content in contents.items():
            temporary_path = stack.enter_context(atomic_write(path))
            temporary_path.write_bytes(content)
    return list(contents)
