"""The sources that files are downloaded from: PhysioNet, or a mirror of it.

A mirror is a web server or a folder, named by the environment variable `ECTOPY_MIRROR`. Without
one, PhysioNet's open S3 bucket is tried first, and its web site gives whatever the bucket does not.

A source's `probe` asks whether it has a file, and its `get` makes one try at fetching it.
`download.py` repeats the tries, and verifies the result.
"""

import os
import shutil
import time
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from threading import Event, Thread
from urllib.parse import urlsplit
from urllib.request import url2pathname

import requests

from ectopy.errors import EctopyError, UnreachableError, without_credentials

PHYSIONET = "https://physionet.org/files"
#: It has the same layout for most databases. The web site can be as slow as 45 kB/s a connection.
PHYSIONET_BUCKET = "https://physionet-open.s3.amazonaws.com"
MIRROR_VARIABLE = "ECTOPY_MIRROR"

#: How long a server has to accept a connection, all tries together.
PROBE_TIMEOUT_S = 6.0
#: How long it may then stay silent, before its first byte or any other.
READ_TIMEOUT_S = 30.0
#: The waits between tries at a probe.
PROBE_WAITS_S = (0.5, 1.0)
_CHUNK_BYTES = 16 * 1024
#: Sizes and ranges count stored bytes, so a body must not be compressed on the way.
_UNCOMPRESSED = {"Accept-Encoding": "identity"}


@dataclass(frozen=True)
class RemoteFile:
    """What a source says of a file, without sending it.

    Attributes:
        is_offered: False if the source lacks the file, refuses it, or is too busy to send it.
        size_bytes: None if the source does not say.
        modified_s: When it last changed, in seconds since 1970. None if the source does not say.
    """

    is_offered: bool
    size_bytes: int | None = None
    modified_s: int | None = None

    def stamp(self, copy: Path) -> None:
        """Give a new copy the source's time, by which `matches` knows it later."""
        if self.modified_s is not None:
            os.utime(copy, (self.modified_s, self.modified_s))

    def matches(self, copy: Path) -> bool:
        """Return whether a local copy has this size and time, and so need not be fetched again."""
        if not copy.is_file():
            return False
        local = copy.stat()
        return (local.st_size, local.st_mtime) == (self.size_bytes, self.modified_s)


class TransientError(Exception):
    """A failure that another try may get past, after the wait that the server asked for if any."""

    def __init__(self, cause: str, retry_after_s: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


class _SlowAnswerError(TransientError):
    """The server accepted the connection, and did not answer in time."""


class FaultyFileError(EctopyError):
    """The source lacks a file, or has a damaged copy."""


class FolderSource:
    """A folder laid out like PhysioNet's `files/`. Its `name` is what messages call it."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.name = str(root)

    def probe(self, remote: str) -> RemoteFile:
        """Raise `EctopyError` if the folder does not exist."""
        if not self.root.is_dir():
            raise EctopyError(
                f"{MIRROR_VARIABLE} names {self.name}, which is not a folder. "
                "Correct it, or unset it to download from PhysioNet."
            )
        return RemoteFile(is_offered=(self.root / remote).is_file())

    def get(self, remote: str, partial: Path, stop: Event) -> None:
        """Copy the file at the path `remote` to `partial`."""
        if not (self.root / remote).is_file():
            raise _missing_file_error(self.name, remote)
        shutil.copyfile(self.root / remote, partial)


class WebSource:
    """PhysioNet, or a server laid out like it. Its `name` is its URL without any credentials."""

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        self.name = without_credentials(self.url)
        # 12-lead records are thousands of small files, so connections are kept open.
        self._session = requests.Session()

    def probe(self, remote: str) -> RemoteFile:
        """Ask for `remote`, and raise `UnreachableError` if there is no answer.

        A missing network shows within seconds. A server that accepts the connection gets longer.
        """
        try:
            try:
                return self._probe_quickly(remote)
            except _SlowAnswerError:
                return self._probe_once(remote, READ_TIMEOUT_S)
        except TransientError as error:
            raise UnreachableError(
                f"{self.name} does not answer ({error}). Check the network, or set "
                f"{MIRROR_VARIABLE} to a folder or URL that holds a copy of PhysioNet's files."
            ) from error

    def get(self, remote: str, partial: Path, stop: Event) -> None:
        """Complete a file, asking only for the bytes that it lacks.

        Args:
            remote: The file's path at the source.
            partial: The local copy, which may be missing or incomplete.
            stop: Set by another thread to interrupt the download.
        """
        headers = dict(_UNCOMPRESSED)
        if n_bytes := bytes_so_far(partial):
            headers["Range"] = f"bytes={n_bytes}-"
        url = f"{self.url}/{remote}"
        try:
            response = self._session.get(url, headers=headers, stream=True, timeout=READ_TIMEOUT_S)
            with response:
                if response.status_code == requests.codes.range_not_satisfiable:
                    return  # There are no more bytes. The checksum will tell if these are right.
                self._check_status(response, remote)
                _write_body(response, partial, stop)
        except requests.RequestException as error:
            raise TransientError(_describe_failure(error)) from error

    def _probe_quickly(self, remote: str) -> RemoteFile:
        """Raise `TransientError` unless the server answers within `PROBE_TIMEOUT_S`."""
        outcome: Future[RemoteFile] = Future()

        def ask() -> None:
            try:
                outcome.set_result(self._probe_with_retries(remote))
            except Exception as error:
                outcome.set_exception(error)

        # A thread, because no timeout of requests covers a DNS look-up that hangs.
        Thread(target=ask, daemon=True).start()
        try:
            return outcome.result(PROBE_TIMEOUT_S)
        except TimeoutError as error:
            raise TransientError("timed out") from error

    def _probe_with_retries(self, remote: str) -> RemoteFile:
        # Well short of the whole time, so that a slow server is told from one that is not there.
        read_timeout_s = PROBE_TIMEOUT_S / 3
        for wait_s in PROBE_WAITS_S:
            try:
                return self._probe_once(remote, read_timeout_s)
            except _SlowAnswerError:
                raise
            except TransientError:
                time.sleep(wait_s)
        return self._probe_once(remote, read_timeout_s)

    def _probe_once(self, remote: str, read_timeout_s: float) -> RemoteFile:
        """Raise `TransientError` unless the server answers. A refusal is an answer."""
        url = f"{self.url}/{remote}"
        try:
            timeouts_s = (PROBE_TIMEOUT_S, read_timeout_s)
            response = requests.get(url, headers=_UNCOMPRESSED, stream=True, timeout=timeouts_s)
        except requests.ReadTimeout as error:
            raise _SlowAnswerError(_describe_failure(error)) from error
        except requests.RequestException as error:
            raise TransientError(_describe_failure(error)) from error
        response.close()
        # A proxy answers with a status of 500 or more when it cannot reach the server itself.
        # A server that asks for a wait is there, and only busy.
        status = response.status_code
        if status >= requests.codes.internal_server_error and not _retry_after_s(response):
            raise TransientError(f"HTTP {status}")
        if not response.ok:
            return RemoteFile(is_offered=False)
        size = response.headers.get("Content-Length", "")
        modified_s = _parse_date_s(response.headers.get("Last-Modified", ""))
        size_bytes = int(size) if size.isdecimal() else None
        return RemoteFile(is_offered=True, size_bytes=size_bytes, modified_s=modified_s)

    def _check_status(self, response: requests.Response, remote: str) -> None:
        status = response.status_code
        if status == requests.codes.not_found:
            raise _missing_file_error(self.name, remote)
        if status in (requests.codes.unauthorized, requests.codes.forbidden):
            raise EctopyError(
                f"{self.name} refuses {remote} (HTTP {status}). "
                f"Check the address and the credentials in {MIRROR_VARIABLE}."
            )
        if status >= requests.codes.bad_request:
            raise TransientError(f"HTTP {status}", _retry_after_s(response))


class PhysioNetSource:
    """PhysioNet's web site, and the bucket that holds a copy of most of it.

    Attributes:
        bucket: None once it has failed, or turned out to lack the database.
    """

    name = "PhysioNet"

    def __init__(self, site_url: str, bucket_url: str) -> None:
        self.site = WebSource(site_url)
        self.bucket: WebSource | None = WebSource(bucket_url)

    def probe(self, remote: str) -> RemoteFile:
        """Ask the bucket for `remote`, and then the site. Raise `UnreachableError` as that does."""
        if self.bucket:
            with suppress(UnreachableError):
                file = self.bucket.probe(remote)
                if file.is_offered:
                    return file
            self.bucket = None
        return self.site.probe(remote)


FileSource = FolderSource | WebSource | PhysioNetSource


def configured_source() -> FileSource:
    """Return the mirror that `ECTOPY_MIRROR` names, or else PhysioNet."""
    location = os.environ.get(MIRROR_VARIABLE, "").strip()
    if not location:
        return PhysioNetSource(PHYSIONET, PHYSIONET_BUCKET)
    if location.lower().startswith(("http://", "https://")):
        return WebSource(location)
    if location.lower().startswith("file://"):
        location = url2pathname(urlsplit(location).path)
    return FolderSource(Path(location).expanduser())


def bytes_so_far(partial: Path) -> int:
    """Return the size of an unfinished file, which is 0 if it has not been started."""
    return partial.stat().st_size if partial.exists() else 0


def _retry_after_s(response: requests.Response) -> float:
    """Return the wait that the header `Retry-After` gives, in seconds or as a date, or else 0."""
    header = response.headers.get("Retry-After", "").strip()
    if header.isdecimal():
        return float(header)
    date_s = _parse_date_s(header)
    return 0.0 if date_s is None else max(date_s - time.time(), 0.0)


def _parse_date_s(header: str) -> int | None:
    """Return an HTTP date in seconds since 1970, or None if it is no date."""
    fields = parsedate_tz(header)
    try:
        return mktime_tz(fields) if fields else None
    except (ValueError, OverflowError):
        return None


def _write_body(response: requests.Response, partial: Path, stop: Event) -> None:
    """Append to the file if the server sends the range that was asked for, or else start anew."""
    is_resumed = response.status_code == requests.codes.partial_content
    with partial.open("ab" if is_resumed else "wb") as file:
        for chunk in response.iter_content(_CHUNK_BYTES):
            file.write(chunk)
            if stop.is_set():
                raise TransientError("interrupted")


def _missing_file_error(source_name: str, remote: str) -> EctopyError:
    return FaultyFileError(
        f"{source_name} has no {remote}. {MIRROR_VARIABLE} must name a folder or URL laid out like "
        f"{PHYSIONET}/, as <database>/<version>/<file>."
    )


def _describe_failure(error: requests.RequestException) -> str:
    """Name the failure in a few words. The text from requests is long, and repeats the URL."""
    if isinstance(error, requests.Timeout):
        return "timed out"
    if isinstance(error, requests.exceptions.SSLError):
        return "its certificate was not accepted"
    if isinstance(error, requests.ConnectionError):
        return "no connection"
    if isinstance(error, ValueError):
        return "the address is not valid"
    return "connection lost"
