"""Open a text file in whichever encoding it was saved, and refuse a file that is not text."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from ectopy.errors import EctopyError

#: The number of bytes at the start of a file from which its encoding is detected.
_INSPECTED_BYTES = 1 << 16
#: UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: In a table saved as UTF-16, more than this share of the characters have a high byte of zero.
_MIN_ZERO_BYTE_SHARE = 0.8
#: Binary formats that a table may be packed in, by their first bytes, each with what to do.
_CONTAINER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office file. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
}
_CONTROL_CHARACTER = re.compile("[\0-\x08\x0e-\x19]")
#: A file with a higher percentage of control characters than this is binary.
_MAX_CONTROL_PERCENT = 1


def open_text(path: Path) -> TextIO:
    """Open a text file for reading, with any line ends, in UTF-8, -16, -32 or Windows-1252.

    A file in another code page is read as Windows-1252. That can garble its labels, but not its
    numbers.

    Raises:
        EctopyError: If the file is empty, compressed, a spreadsheet or otherwise binary.
    """
    with path.open("rb") as file:
        head = file.read(_INSPECTED_BYTES)
    for magic, description in _CONTAINER_FORMATS.items():
        if head.startswith(magic):
            raise EctopyError(f"it is {description}.")

    encoding = _detect_encoding(head)
    text = head.decode(encoding, errors="replace")
    if not text.strip():
        raise EctopyError("it is empty. Copy or export it again.")
    n_control_characters = len(_CONTROL_CHARACTER.findall(text.rstrip("\0")))
    if n_control_characters > len(text) * _MAX_CONTROL_PERCENT / 100:
        raise EctopyError(
            "it is in no format that ectopy reads. Give WFDB, EDF, a text table, or a picture."
        )
    return path.open(encoding=encoding, errors="replace")


def _detect_encoding(head: bytes) -> str:
    """Return the encoding of a file that starts with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 may lack its mark, but its digits have a zero in every other byte.
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > _MIN_ZERO_BYTE_SHARE * len(high_bytes):
            return encoding
    try:
        # The incremental decoder accepts a last character that is cut in two.
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
