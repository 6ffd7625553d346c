"""Unpack gzip files and the members of zip archives, within limits.

A member is written under a name that the caller chooses, never under the path that the archive
gives it. So nothing lands outside the caller's folder, and no link is made.
"""

import errno
import gzip
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from ectopy.errors import EctopyError
from ectopy.io.source import MAX_FILE_BYTES

#: The most members of a zip archive. PTB-XL, a whole database, has 87,000.
MAX_MEMBERS = 200_000
#: Packed data may grow this many times. An ECG grows 2 to 10 times.
MAX_UNPACKED_RATIO = 100
#: Up to this size any growth is allowed, as a short recording may be mostly flat.
FREELY_UNPACKED_BYTES = 256 * 10**6

_CHUNK_BYTES = 1 << 20
#: A gzip file is judged by its growth over this much, before any is unpacked to disk.
_PROBED_BYTES = 16 * 10**6
_ENCRYPTED_FLAG = 0x1
#: This tells zlib to expect gzip's header.
_GZIP_WBITS = zlib.MAX_WBITS | 16
_DAMAGED_MESSAGE = "this {} is damaged or cut short. Copy or download it again."
_ARCHIVE_ERRORS = (
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    zlib.error,
    EOFError,
    ValueError,
    OverflowError,
)


def check_unpacked_size(n_bytes: int, n_packed_bytes: int) -> None:
    """Raise `EctopyError` if a file of `n_packed_bytes` may not unpack to `n_bytes`."""
    allowed_by_ratio = MAX_UNPACKED_RATIO * n_packed_bytes
    limit = min(max(FREELY_UNPACKED_BYTES, allowed_by_ratio), MAX_FILE_BYTES)
    if n_bytes > limit:
        raise EctopyError(
            f"it unpacks to more than {limit:,} bytes, which is the limit for a file of "
            f"{n_packed_bytes:,}. If you trust it, unpack it yourself or save it uncompressed."
        )


@contextmanager
def translate_archive_errors(what: str = "archive") -> Iterator[None]:
    """Turn what a damaged archive raises in the block into an `EctopyError`."""
    try:
        yield
    except NotImplementedError as error:
        raise EctopyError(
            "it is packed by a method that cannot be read. Unpack it, and give the folder."
        ) from error
    except _ARCHIVE_ERRORS as error:
        raise EctopyError(_DAMAGED_MESSAGE.format(what)) from error
    except OSError as error:
        # Damage also shows as a seek to before the start, or as an error without a number.
        if error.errno not in (None, errno.EINVAL):
            raise
        raise EctopyError(_DAMAGED_MESSAGE.format(what)) from error


def open_zip(path: Path) -> zipfile.ZipFile:
    """Open a zip archive, unless it is damaged or has too many members."""
    with translate_archive_errors("zip archive or Excel workbook"):
        archive = zipfile.ZipFile(path)
    n_members = len(archive.filelist)
    if n_members > MAX_MEMBERS:
        archive.close()
        raise EctopyError(
            f"it has {n_members:,} members, and the limit is {MAX_MEMBERS:,}. "
            "Unpack it, and give the folder."
        )
    return archive


def check_zip(archive: zipfile.ZipFile, members: Sequence[zipfile.ZipInfo]) -> None:
    """Refuse an archive if these members unpack to too much.

    Their stated sizes can be trusted, because `zipfile` never reads past them.
    """
    n_packed_bytes = Path(str(archive.filename)).stat().st_size
    check_unpacked_size(sum(member.file_size for member in members), n_packed_bytes)


@contextmanager
def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    """Open a member for reading."""
    if member.flag_bits & _ENCRYPTED_FLAG:
        raise EctopyError("it is protected by a password. Unpack it, and give the folder.")
    with translate_archive_errors():
        # Python unpacks a piece of bzip2 or LZMA whole, however large that makes it.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise NotImplementedError
        with archive.open(member) as stream:
            yield stream


def extract_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path) -> None:
    """Write a member's contents to the file `target`."""
    with open_member(archive, member) as stream, target.open("wb") as file:
        shutil.copyfileobj(stream, file, _CHUNK_BYTES)


def gunzipped_head(head: bytes, n_bytes: int) -> bytes:
    """Return up to `n_bytes` of what the start of a gzip file unpacks to."""
    with translate_archive_errors():
        return zlib.decompressobj(wbits=_GZIP_WBITS).decompress(head, n_bytes)


def check_gzip(path: Path) -> None:
    """Refuse a gzip file that unpacks to too much.

    The check ends early, once `_PROBED_BYTES` have unpacked at less than `MAX_UNPACKED_RATIO`.
    """
    n_bytes = 0
    with path.open("rb") as packed, suppress(EOFError):
        for chunk in _gunzipped_chunks(packed, path.stat().st_size):
            n_bytes += len(chunk)
            if n_bytes < MAX_UNPACKED_RATIO * packed.tell() and n_bytes >= _PROBED_BYTES:
                return


def gunzip(path: Path, target: Path) -> bool:
    """Unpack a gzip file to `target`, and return whether it was whole, and not cut short."""
    with path.open("rb") as packed, target.open("wb") as file:
        try:
            file.writelines(_gunzipped_chunks(packed, path.stat().st_size))
        except EOFError:
            return False
    return True


def _gunzipped_chunks(packed: BufferedIOBase, n_packed_bytes: int) -> Iterator[bytes]:
    """Yield a gzip file's contents. Raise `EOFError` after the last of one that is cut short."""
    n_bytes = 0
    with gzip.GzipFile(fileobj=packed) as stream:
        while True:
            try:
                chunk = stream.read1(_CHUNK_BYTES)
            except (gzip.BadGzipFile, zlib.error) as error:
                raise EctopyError(_DAMAGED_MESSAGE.format("gzip file")) from error
            if not chunk:
                return
            n_bytes += len(chunk)
            check_unpacked_size(n_bytes, n_packed_bytes)
            yield chunk
