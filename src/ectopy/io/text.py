"""Opening a text file, however it was saved."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from ectopy.errors import EctopyError

_SAMPLE_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office file. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
}
_CONTROL = re.compile("[\0-\x08\x0e-\x19]")


def open_text(path: Path) -> TextIO:
    """Open the file with any line ends. Only its labels can suffer from a wrong code page."""
    with path.open("rb") as file:
        head = file.read(_SAMPLE_BYTES)
    for magic, kind in _CONTAINERS.items():
        if head.startswith(magic):
            raise EctopyError(f"it is {kind}.")
    encoding = _encoding(head)
    text = head.decode(encoding, errors="replace")
    if not text.strip():
        raise EctopyError("it is empty. Copy or export it again.")
    if len(_CONTROL.findall(text.rstrip("\0"))) > len(text) / 100:
        raise EctopyError(
            "it is in no format that ectopy reads. Give WFDB, EDF, a text table, or a picture."
        )
    return path.open(encoding=encoding, errors="replace")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
