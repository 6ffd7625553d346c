"""A PhysioNet database whose files are checked against the list of checksums beside them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from ectopy.console import say
from ectopy.datasets.download import MIRROR_VARIABLE, Pinned, configured_source, download
from ectopy.errors import EctopyError, UnreachableError

_CHECKSUMS = "SHA256SUMS.txt"
_ENTRY = re.compile(r"^([0-9a-fA-F]{64}) +\*?(.+?) *$", re.MULTILINE)


class Database:
    """A local copy of part of a database, laid out as at the source."""

    def __init__(self, remote: str, folder: Path, scratch: Path) -> None:
        self.remote, self.folder, self.scratch = remote, folder, scratch
        self.source, self._used = configured_source(), {_CHECKSUMS}
        listing = Pinned(f"{remote}/{_CHECKSUMS}", _CHECKSUMS, None)
        self._unreachable: UnreachableError | None = None
        try:
            # The list is fetched every time: a mirror may have given way to the whole database.
            self.source.probe(listing.remote)
            download([listing], self.source, folder, scratch)
        except UnreachableError as error:
            if not (folder / _CHECKSUMS).is_file():
                raise
            self._unreachable = error
        text = (folder / _CHECKSUMS).read_text(encoding="utf-8-sig", errors="replace")
        listed = {PurePosixPath(name): sha256 for sha256, name in _ENTRY.findall(text)}
        if not listed:
            raise EctopyError(
                f"{listing.remote} at {self.source.name} lists no checksums. It may be a sign-in "
                f"page: check the network and {MIRROR_VARIABLE}."
            )
        #: Each file's checksum. A name that would lead out of the folder is left out.
        self.files = {
            str(path): sha256.lower()
            for path, sha256 in listed.items()
            if not path.is_absolute() and ".." not in path.parts
        }

    def get(self, names: Iterable[str], *, needed: bool) -> None:
        """Fetch those of the files that are not here yet, or are damaged."""
        names = list(names)
        if needed and (unlisted := [name for name in names if name not in self.files]):
            raise EctopyError(
                f"{self.remote}/{_CHECKSUMS} at {self.source.name} does not list {unlisted[0]}. "
                "Replace that copy of the database, or use another source."
            )
        pins = [Pinned(f"{self.remote}/{n}", n, self.files[n]) for n in names if n in self.files]
        wanted = [pin for pin in pins if not pin.is_sound(self.folder)]
        if wanted and self._unreachable:
            raise self._unreachable
        download(wanted, self.source, self.folder, self.scratch, needed=needed)
        self._used.update(pin.local for pin in pins)

    def note_if_partial(self, held: int, whole: int) -> None:
        if held < whole:
            say(
                f"{self.source.name} holds only {held:,} of {whole:,} records of {self.remote}, "
                "so there are fewer than were asked for. With a fuller source, get the rest by "
                "`dvc repro --force --single-item` and this stage's name."
            )

    def prune(self) -> None:
        """Delete what an earlier, larger subset left, so that the folder holds this one alone."""
        for path in sorted(self.folder.rglob("*"), reverse=True):
            if path.is_dir():
                with suppress(OSError):
                    path.rmdir()
            elif path.relative_to(self.folder).as_posix() not in self._used:
                path.unlink()
