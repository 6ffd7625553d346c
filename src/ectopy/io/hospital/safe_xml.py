"""Check an XML file before any library builds a tree of it.

Nothing is fetched, and a document that declares entities is refused, so none is ever expanded.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from ectopy.errors import EctopyError
from ectopy.io.text import open_text

#: The largest file. A resting ECG takes under 1 MB, and an hour of 12 leads at 1 kHz 200 MB.
MAX_XML_BYTES = 250 * 10**6
#: The deepest nesting. HL7 aECG, the deepest of these formats, reaches about 20 levels.
MAX_XML_DEPTH = 100
#: The most elements. A resting ECG has a few thousand.
MAX_XML_ELEMENTS = 2_000_000

_CHUNK_CHARACTERS = 1 << 20
#: The declaration names an encoding, which is wrong once an editor has saved the file in another.
_DECLARATION = re.compile(r"^[\s\ufeff]*(<\?xml[^>]*\?>)?")


def xml_text(path: Path) -> Iterator[str]:
    """Yield a document's text in pieces, without its declaration or any padding with NULs."""
    with open_text(path) as file:
        text = _DECLARATION.sub("", file.read(_CHUNK_CHARACTERS))
        while text:
            yield text.replace("\0", "").replace("\x1a", "")
            text = file.read(_CHUNK_CHARACTERS)


def check_xml(path: Path) -> None:
    """Refuse a document that is too large or too deep, declares entities, or is not well-formed."""
    n_bytes = path.stat().st_size
    if n_bytes > MAX_XML_BYTES:
        raise EctopyError(
            f"it has {n_bytes:,} bytes, and the limit for XML is {MAX_XML_BYTES:,}. "
            "Export a long recording as ISHNE or EDF."
        )
    counter = _ElementCounter()
    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = _refuse_definitions
    parser.StartElementHandler = counter.enter
    parser.EndElementHandler = counter.leave
    try:
        for text in xml_text(path):
            parser.Parse(text)
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise EctopyError(
            f"its XML is damaged or cut short at line {error.lineno:,} "
            f"({expat.ErrorString(error.code)}). Copy or export it again."
        ) from error


def _refuse_definitions(
    name: str, system_id: str | None, public_id: str | None, has_definitions: bool
) -> None:
    """Accept a DOCTYPE that only names a file, as GE's does. That file is never opened."""
    if has_definitions:
        raise EctopyError(
            "its DOCTYPE may declare XML entities, which no ECG needs and ectopy does not expand. "
            "Export it again."
        )


class _ElementCounter:
    """Follows the depth and the number of the elements that the parser has met."""

    def __init__(self) -> None:
        self._depth = 0
        self._n_elements = 0

    def enter(self, name: str, attributes: object) -> None:
        self._depth += 1
        self._n_elements += 1
        if self._depth > MAX_XML_DEPTH:
            raise EctopyError(
                f"its XML is nested deeper than the limit of {MAX_XML_DEPTH} levels, as no ECG's "
                "is. Export it again."
            )
        if self._n_elements > MAX_XML_ELEMENTS:
            raise EctopyError(
                f"its XML has more elements than the limit of {MAX_XML_ELEMENTS:,}. "
                "Export it without its annotations."
            )

    def leave(self, name: str) -> None:
        self._depth -= 1
