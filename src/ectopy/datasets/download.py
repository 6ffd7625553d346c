"""Downloading files whose checksums are known, from one of the sources in `mirrors.py`.

1. A file is written to a scratch folder, as `NAME.part`.
2. If the connection fails, the download is tried again from the byte that it had reached.
3. The file moves to its place only once its checksum is right, so a partial file never looks whole.
"""

import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from ectopy.console import progress, say
from ectopy.datasets.mirrors import (
    MIRROR_VARIABLE,
    FaultyFileError,
    FileSource,
    FolderSource,
    PhysioNetSource,
    TransientError,
    WebSource,
    bytes_so_far,
)
from ectopy.errors import EctopyError
from ectopy.io.documents import file_sha256

#: The waits between tries at a file. A try that gets further than any before starts them again.
RETRY_WAITS_S = (0.5, 1.0, 2.0, 4.0)
#: A busy server may ask for a wait. Past this, the user is told to come back later.
_LONGEST_WAIT_S = 300.0
#: A first wrong checksum may come from what an earlier run left. A second is the source's fault.
_CHECKSUM_TRIES = 2
_PARALLEL_DOWNLOADS = 4


@dataclass(frozen=True)
class PinnedFile:
    """A file to download, and the checksum that it must have.

    Attributes:
        remote: Its path at the source, such as `mitdb/1.0.0/100.dat`.
        local: Its path in the folder that it is downloaded to.
        sha256: In hexadecimal. None for a file whose checksum is not known, such as a list of
            checksums: that is taken as it comes.
    """

    remote: str
    local: str
    sha256: str | None

    def is_intact(self, folder: Path) -> bool:
        """Return whether the folder holds the file, with the right checksum."""
        path = folder / self.local
        return path.is_file() and file_sha256(path) == self.sha256


def download(
    files: Sequence[PinnedFile],
    source: FileSource,
    folder: Path,
    scratch: Path,
    *,
    needed: bool = True,
) -> None:
    """Download files, several at a time, and verify their checksums.

    Args:
        files: What to download.
        source: Where from.
        folder: Where the verified files are put.
        scratch: Where unfinished files are kept. The next call continues what this one leaves.
        needed: If false, a file that is missing or damaged at the source is only reported, and is
            left out of `folder`.

    Raises:
        EctopyError: If a file cannot be fetched.
    """
    if not files:
        return
    stop = Event()

    def download_or_skip(file: PinnedFile) -> None:
        try:
            _download_file(file, source, folder, scratch, stop)
        except FaultyFileError as error:
            if needed:
                raise
            (folder / file.local).unlink(missing_ok=True)
            say(str(error))

    what = files[0].remote if len(files) == 1 else f"{len(files):,} files"
    label = f"Fetching {what} from {source.name}"
    with ThreadPoolExecutor(_PARALLEL_DOWNLOADS) as pool, progress(label, len(files)) as advance:
        try:
            for _ in pool.map(download_or_skip, files):
                advance()
        finally:
            # After an error or Ctrl-C, this ends the downloads that are still running.
            stop.set()
    # The folder stays if an interrupted call for other files has left partial ones in it.
    if not any(path.is_file() for path in scratch.rglob("*")):
        shutil.rmtree(scratch, ignore_errors=True)


def _download_file(
    file: PinnedFile, source: FileSource, folder: Path, scratch: Path, stop: Event
) -> None:
    """Download a file. If PhysioNet's bucket fails to give it whole, take it from the web site."""
    if not isinstance(source, PhysioNetSource):
        return _download_and_verify(file, source, folder, scratch, stop)
    if bucket := source.bucket:
        try:
            return _download_and_verify(file, bucket, folder, scratch, stop)
        except FaultyFileError:
            pass  # Its other files may be sound.
        except EctopyError:
            if stop.is_set():
                raise
            source.bucket = None
    return _download_and_verify(file, source.site, folder, scratch, stop)


def _download_and_verify(
    file: PinnedFile, source: FolderSource | WebSource, folder: Path, scratch: Path, stop: Event
) -> None:
    partial = scratch / f"{file.local}.part"
    partial.parent.mkdir(parents=True, exist_ok=True)
    if file.sha256 is None:
        # Without a checksum, nothing would show that the leftover is of another version.
        partial.unlink(missing_ok=True)

    for _ in range(_CHECKSUM_TRIES):
        _get_with_retries(source, file.remote, partial, stop)
        if file.sha256 is None or file_sha256(partial) == file.sha256:
            destination = folder / file.local
            destination.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(partial, destination)
            return
        partial.unlink()
    raise FaultyFileError(
        f"{file.remote} is damaged at {source.name}: its checksum is not PhysioNet's. "
        f"Replace that copy, or set {MIRROR_VARIABLE} to another source."
    )


def _get_with_retries(
    source: FolderSource | WebSource, remote: str, partial: Path, stop: Event
) -> None:
    """Keep trying to complete a file, until several tries in a row have added nothing to it."""
    failures = 0
    most_bytes = bytes_so_far(partial)
    while True:
        try:
            return source.get(remote, partial, stop)
        except TransientError as error:
            if bytes_so_far(partial) > most_bytes:
                failures = 0
                most_bytes = bytes_so_far(partial)
            failed = f"{remote} could not be fetched from {source.name} ({error})."
            if error.retry_after_s > _LONGEST_WAIT_S:
                raise EctopyError(
                    f"{failed} It asks for a wait of {error.retry_after_s / 60:.0f} minutes. "
                    "Run the command again then: it continues where it stopped."
                ) from error
            if error.retry_after_s:
                say(f"{source.name} is busy, and asks for a wait of {error.retry_after_s:.0f} s")
            is_last_try = failures == len(RETRY_WAITS_S)
            # The wait ends early, and returns true, if the download is interrupted.
            if is_last_try or stop.wait(max(RETRY_WAITS_S[failures], error.retry_after_s)):
                raise EctopyError(
                    f"{failed} Run the command again: it continues where it stopped."
                ) from error
            failures += 1
