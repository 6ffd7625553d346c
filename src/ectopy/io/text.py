"""Read text in whichever encoding it was saved, and make a piece of it fit for a message."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from ectopy.errors import EctopyError

#: The number of bytes at the start of a file from which its format and its encoding are detected.
HEAD_BYTES = 1 << 16
#: UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: In a table saved as UTF-16, more than this share of the characters have a high byte of zero.
_MIN_ZERO_BYTE_SHARE = 0.8
#: A run of NULs counts once, because it may only pad a header.
_CONTROL_CHARACTER = re.compile("\0+|[\x01-\x08\x0e-\x19]")
#: A file with a higher percentage of control characters than this is binary.
_MAX_CONTROL_PERCENT = 1
#: A message shows at most this much of a label or of a header's field.
_MAX_SHOWN_CHARACTERS = 32

EMPTY_FILE_MESSAGE = "it is empty. Copy or export it again."


def read_head(path: Path) -> bytes:
    """Return the start of a file, from which its format and its encoding are detected."""
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def open_text(path: Path) -> TextIO:
    """Open a text file for reading, with any line ends, in UTF-8, -16, -32 or Windows-1252.

    A file in another code page is read as Windows-1252. That can garble its labels, but not its
    numbers.

    Raises:
        EctopyError: If the file is empty or binary.
    """
    head = read_head(path)
    text = head_text(head)
    if text is None:
        raise EctopyError("it is no text. Save it as CSV.")
    if not text.strip():
        raise EctopyError(EMPTY_FILE_MESSAGE)
    return path.open(encoding=detect_encoding(head), errors="replace")


def read_lines(path: Path) -> list[str]:
    """Return all the lines of a small text file, without their line ends. See `open_text`."""
    with open_text(path) as file:
        return file.read().splitlines()


def head_text(head: bytes) -> str | None:
    """Return the start of a file as text, or `None` if the file is binary."""
    text = head.decode(detect_encoding(head), errors="replace").rstrip("\0")
    n_control_characters = len(_CONTROL_CHARACTER.findall(text))
    is_binary = n_control_characters > len(text) * _MAX_CONTROL_PERCENT / 100
    return None if is_binary else text


def decode_text(field: bytes) -> str:
    """Decode the text in a binary file's header, which is UTF-8 or else taken as Latin-1."""
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def detect_encoding(head: bytes) -> str:
    """Return the encoding of a file that starts with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 may lack its mark, but its digits have a zero in every other byte.
    unpadded = head.rstrip(b"\0")
    for encoding, high_bytes in (("utf-16-le", unpadded[1::2]), ("utf-16-be", unpadded[::2])):
        if high_bytes.count(0) > _MIN_ZERO_BYTE_SHARE * len(high_bytes):
            return encoding
    try:
        # The incremental decoder accepts a last character that is cut in two.
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def printable(text: str) -> str:
    """Return a short piece of a file's text that is safe to print on one line of a terminal."""
    visible = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(visible.split())[:_MAX_SHOWN_CHARACTERS]
