"""A local copy of part of a PhysioNet database, verified by the database's list of checksums."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from ectopy.console import say
from ectopy.datasets.download import PinnedFile, download
from ectopy.datasets.mirrors import MIRROR_VARIABLE, configured_source
from ectopy.errors import EctopyError, UnreachableError

_CHECKSUMS_FILE = "SHA256SUMS.txt"
#: A line as `sha256sum` writes it: the checksum, an optional asterisk, and the file's name.
_CHECKSUM_LINE = re.compile(r"^([0-9a-fA-F]{64}) +\*?(.+?) *$", re.MULTILINE)


class Database:
    """A local copy of part of a database, laid out as at the source.

    Creating one downloads the list of checksums, if it has changed. If the source does not answer,
    the list from an earlier run is used, so files that are already here need no network.

    Args:
        remote: The database's folder at the source, such as `ptb-xl/1.0.3`.
        folder: The local folder.
        scratch: Where unfinished files are kept.

    Attributes:
        checksums: The SHA-256 of every file at the source, by its path in the database.

    Raises:
        UnreachableError: If the source does not answer, and there is no earlier list.
        EctopyError: If the list holds no checksums.
    """

    def __init__(self, remote: str, folder: Path, scratch: Path) -> None:
        self.remote = remote
        self.folder = folder
        self.scratch = scratch
        self.source = configured_source()
        self._requested = {_CHECKSUMS_FILE}
        self._unreachable_error: UnreachableError | None = None
        self._download_checksums()
        self.checksums = self._read_checksums()

    def get(self, names: Iterable[str], *, needed: bool) -> None:
        """Download those of the files that are not here yet, or are damaged.

        Args:
            names: Paths in the database.
            needed: If false, a file that the source lacks or has damaged is left out.

        Raises:
            EctopyError: If a file cannot be fetched.
        """
        files = []
        for name in names:
            if name in self.checksums:
                files.append(PinnedFile(f"{self.remote}/{name}", name, self.checksums[name]))
            elif needed:
                raise EctopyError(
                    f"{self.remote}/{_CHECKSUMS_FILE} at {self.source.name} does not list {name}. "
                    "Replace that copy of the database, or use another source."
                )

        to_download = [file for file in files if not file.is_intact(self.folder)]
        if to_download and self._unreachable_error:
            raise self._unreachable_error
        download(to_download, self.source, self.folder, self.scratch, needed=needed)
        self._requested.update(file.local for file in files)

    def get_records(self, names: Iterable[str], suffixes: Sequence[str], *, needed: bool) -> None:
        """Call `get` for the files of each record, which is named without its `suffixes`."""
        self.get((name + suffix for name in names for suffix in suffixes), needed=needed)

    def warn_if_partial(self, n_available: int, n_published: int) -> None:
        """Tell the user if the source has fewer records than the published database."""
        if n_available < n_published:
            say(
                f"{self.source.name} holds only {n_available:,} of {n_published:,} records of "
                f"{self.remote}, so there are fewer than were asked for. With a fuller source, get "
                "the rest by `dvc repro --force --single-item` and this stage's name."
            )

    def prune(self) -> None:
        """Delete every file that `get` was not asked for, such as those of an earlier subset."""
        # In reverse order a folder comes after its files, and goes if they have all gone.
        for path in sorted(self.folder.rglob("*"), reverse=True):
            if path.is_dir():
                with suppress(OSError):
                    path.rmdir()
            elif path.relative_to(self.folder).as_posix() not in self._requested:
                path.unlink()

    def _download_checksums(self) -> None:
        """Fetch the list, which may have 18 MB, unless the copy here is the source's present one.

        It can change: a partial mirror may have given way to a whole one.
        """
        file = PinnedFile(f"{self.remote}/{_CHECKSUMS_FILE}", _CHECKSUMS_FILE, sha256=None)
        copy = self.folder / _CHECKSUMS_FILE
        try:
            at_source = self.source.probe(file.remote)
            if not at_source.matches(copy):
                download([file], self.source, self.folder, self.scratch)
                at_source.stamp(copy)
        except UnreachableError as error:
            if not copy.is_file():
                raise
            # It is raised later, if a file turns out to be missing.
            self._unreachable_error = error

    def _read_checksums(self) -> dict[str, str]:
        text = (self.folder / _CHECKSUMS_FILE).read_text(encoding="utf-8-sig", errors="replace")
        entries = _CHECKSUM_LINE.findall(text)
        if not entries:
            raise EctopyError(
                f"{self.remote}/{_CHECKSUMS_FILE} at {self.source.name} lists no checksums. It may "
                f"be a sign-in page: check the network and {MIRROR_VARIABLE}."
            )
        checksums = {}
        for sha256, name in entries:
            path = PurePosixPath(name)
            leads_out_of_folder = path.is_absolute() or ".." in path.parts
            if not leads_out_of_folder:
                checksums[str(path)] = sha256.lower()
        return checksums
