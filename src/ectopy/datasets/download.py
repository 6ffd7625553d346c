"""Fetching files that are pinned by checksum, from a web server or a folder."""

import os
import shutil
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Event, Thread
from urllib.parse import urlsplit
from urllib.request import url2pathname

import requests

from ectopy.console import progress, say
from ectopy.errors import EctopyError, UnreachableError, without_credentials
from ectopy.io.documents import file_sha256

PHYSIONET = "https://physionet.org/files"
MIRROR_VARIABLE = "ECTOPY_MIRROR"

PROBE_TIMEOUT_S = 6.0
READ_TIMEOUT_S = 30.0
#: The waits between tries at a file. A try that gets further than any before starts them again.
RETRY_WAITS_S = (0.5, 1.0, 2.0, 4.0)
_CONNECTIONS = 4
_CHUNK_BYTES = 1 << 14


@dataclass(frozen=True)
class Pinned:
    """A file's path at the source and in the data folder, and the checksum that it must have."""

    remote: str
    local: str
    #: Only a list of checksums has none.
    sha256: str | None

    def is_sound(self, folder: Path) -> bool:
        path = folder / self.local
        return path.is_file() and file_sha256(path) == self.sha256


class _TransientError(Exception):
    """A failure that another try may get past."""


class _FaultyFileError(EctopyError):
    """The source lacks a file, or has a damaged copy."""


class FolderSource:
    """A folder laid out like PhysioNet's `files/`."""

    def __init__(self, root: Path) -> None:
        self.root, self.name = root, str(root)

    def probe(self, remote: str) -> None:
        if not self.root.is_dir():
            raise EctopyError(
                f"{MIRROR_VARIABLE} names {self.name}, which is not a folder. "
                "Correct it, or unset it to download from PhysioNet."
            )

    def get(self, remote: str, partial: Path, stop: Event) -> None:
        if not (self.root / remote).is_file():
            raise _missing(self.name, remote)
        shutil.copyfile(self.root / remote, partial)


class WebSource:
    """PhysioNet, or a server laid out like it."""

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        self.name = without_credentials(self.url)
        # 12-lead records are thousands of small files, so connections are kept open.
        self._session = requests.Session()

    def probe(self, remote: str) -> None:
        """Raise `UnreachableError` within seconds if the server does not answer."""
        outcome: SimpleQueue[str | None] = SimpleQueue()

        def ask() -> None:
            for wait_s in RETRY_WAITS_S[:2]:
                if not self._failure(remote):
                    return outcome.put(None)
                time.sleep(wait_s)
            return outcome.put(self._failure(remote))

        # A thread, because no timeout of requests covers a name look-up that hangs.
        Thread(target=ask, daemon=True).start()
        try:
            failure = outcome.get(timeout=PROBE_TIMEOUT_S)
        except Empty:
            failure = "timed out"
        if failure:
            raise UnreachableError(
                f"{self.name} does not answer ({failure}). Check the network, or set "
                f"{MIRROR_VARIABLE} to a folder or URL that holds a copy of PhysioNet's files."
            )

    def get(self, remote: str, partial: Path, stop: Event) -> None:
        """Complete `partial`, asking only for the bytes that it lacks."""
        # Ranges count stored bytes, so the body must not be compressed on the way.
        headers = {"Accept-Encoding": "identity"}
        if have := _size(partial):
            headers["Range"] = f"bytes={have}-"
        try:
            url = f"{self.url}/{remote}"
            with self._session.get(
                url, headers=headers, stream=True, timeout=READ_TIMEOUT_S
            ) as reply:
                if reply.status_code == requests.codes.range_not_satisfiable:
                    return
                self._check_status(reply.status_code, remote)
                resumed = reply.status_code == requests.codes.partial_content
                with partial.open("ab" if resumed else "wb") as file:
                    for chunk in reply.iter_content(_CHUNK_BYTES):
                        file.write(chunk)
                        if stop.is_set():
                            raise _TransientError("interrupted")
        except requests.RequestException as error:
            raise _TransientError(_describe(error)) from error

    def _failure(self, remote: str) -> str | None:
        try:
            with requests.get(
                f"{self.url}/{remote}", stream=True, timeout=PROBE_TIMEOUT_S
            ) as reply:
                # A proxy answers so when it cannot reach the server itself.
                down = reply.status_code >= requests.codes.internal_server_error
                return f"HTTP {reply.status_code}" if down else None
        except requests.RequestException as error:
            return _describe(error)

    def _check_status(self, status: int, remote: str) -> None:
        if status == requests.codes.not_found:
            raise _missing(self.name, remote)
        if status in (requests.codes.unauthorized, requests.codes.forbidden):
            raise EctopyError(
                f"{self.name} refuses {remote} (HTTP {status}). "
                f"Check the address and the credentials in {MIRROR_VARIABLE}."
            )
        if status >= requests.codes.bad_request:
            raise _TransientError(f"HTTP {status}")


Source = FolderSource | WebSource


def mirror() -> str:
    return os.environ.get(MIRROR_VARIABLE, "").strip()


def configured_source() -> Source:
    """Return the mirror that `ECTOPY_MIRROR` names, or else PhysioNet."""
    location = mirror() or PHYSIONET
    if location.lower().startswith(("http://", "https://")):
        return WebSource(location)
    if location.lower().startswith("file://"):
        location = url2pathname(urlsplit(location).path)
    return FolderSource(Path(location).expanduser())


def download(
    files: Sequence[Pinned], source: Source, folder: Path, scratch: Path, *, needed: bool = True
) -> None:
    """Put `files` in `folder`. Unless they are `needed`, a faulty one is named and left out.

    A file grows under `scratch` and moves only once its checksum is right. What an interrupted
    call leaves there, the next call continues.
    """
    if not files:
        return
    stop = Event()

    def get(file: Pinned) -> None:
        try:
            _download(file, source, folder, scratch, stop)
        except _FaultyFileError as error:
            if needed:
                raise
            (folder / file.local).unlink(missing_ok=True)
            say(str(error))

    what = files[0].remote if len(files) == 1 else f"{len(files):,} files"
    label = f"Fetching {what} from {source.name}"
    with ThreadPoolExecutor(_CONNECTIONS) as pool, progress(label, len(files)) as done:
        try:
            for _ in pool.map(get, files):
                done()
        finally:
            stop.set()
    # An interrupted call for other files may have left theirs.
    if not any(path.is_file() for path in scratch.rglob("*")):
        shutil.rmtree(scratch, ignore_errors=True)


def _download(file: Pinned, source: Source, folder: Path, scratch: Path, stop: Event) -> None:
    partial = scratch / f"{file.local}.part"
    partial.parent.mkdir(parents=True, exist_ok=True)
    if file.sha256 is None:
        partial.unlink(missing_ok=True)
    # A first mismatch may come from what an earlier run left; a second is the source's fault.
    for _ in range(2):
        _get_with_retries(source, file.remote, partial, stop)
        if file.sha256 in (None, file_sha256(partial)):
            (folder / file.local).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(partial, folder / file.local)
            return
        partial.unlink()
    raise _FaultyFileError(
        f"{file.remote} is damaged at {source.name}: its checksum is not PhysioNet's. "
        f"Replace that copy, or set {MIRROR_VARIABLE} to another source."
    )


def _get_with_retries(source: Source, remote: str, partial: Path, stop: Event) -> None:
    failures, furthest = 0, _size(partial)
    while True:
        try:
            return source.get(remote, partial, stop)
        except _TransientError as error:
            if _size(partial) > furthest:
                failures, furthest = 0, _size(partial)
            if failures == len(RETRY_WAITS_S) or stop.is_set():
                raise EctopyError(
                    f"{remote} could not be fetched from {source.name} ({error}). "
                    "Run the command again: it continues where it stopped."
                ) from error
            time.sleep(RETRY_WAITS_S[failures])
            failures += 1


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _missing(source: str, remote: str) -> EctopyError:
    return _FaultyFileError(
        f"{source} has no {remote}. {MIRROR_VARIABLE} must name a folder or URL laid out like "
        f"{PHYSIONET}/, as <database>/<version>/<file>."
    )


def _describe(error: requests.RequestException) -> str:
    """Name the failure in a few words; requests' own text is long and repeats the URL."""
    if isinstance(error, requests.Timeout):
        return "timed out"
    if isinstance(error, requests.exceptions.SSLError):
        return "its certificate was not accepted"
    if isinstance(error, requests.ConnectionError):
        return "no connection"
    return "the address is not valid" if isinstance(error, ValueError) else "connection lost"
