"""Tell a file's kind by its first bytes. Its name only settles what they cannot."""

import re
from enum import Enum
from pathlib import PurePath

from ectopy.io.edf_header import is_edf
from ectopy.io.pictures import PICTURE_SUFFIXES, is_picture_content
from ectopy.io.text import head_text


class FileKind(Enum):
    """What a file is. The value finishes the sentence "it is ..."."""

    WFDB = "a WFDB header"
    EDF = "an EDF file"
    TEXT = "text"
    WORKBOOK = "a workbook"
    DICOM = "a DICOM file"
    ISHNE = "an ISHNE file"
    SCP = "an SCP-ECG file"
    AECG = "an HL7 aECG file"
    MUSE = "a GE MUSE file"
    PHILIPS = "a Philips XML file"
    BIOPAC = "a Biopac file"
    MATLAB = "a MATLAB file"
    NPY = "a NumPy file"
    NPZ = "a NumPy archive"
    PARQUET = "a Parquet file"
    PICTURE = "a picture, not a signal"
    ZIP = "a zip archive"
    GZIP = "a gzip file"
    # The rest cannot be read.
    WFDB_DATA = "a WFDB signal or annotation file"
    OTHER_XML = "XML or HTML, but not HL7 aECG, GE MUSE or Philips"
    OTHER_ARCHIVE = "a tar, 7z, RAR, bzip2, xz or zstd archive"
    JSON = "JSON"
    HDF5 = "an HDF5 file"
    PICKLE = "a Python pickle, which could run code and is never loaded"
    AUDIO = "a sound or video file"
    UNKNOWN = "in no format that ectopy reads"


XML_KINDS = (FileKind.AECG, FileKind.MUSE, FileKind.PHILIPS)
#: The files of a WFDB record, by any of which it may be named.
WFDB_SUFFIXES = (".hea", ".dat", ".mat", ".atr")

#: The first pattern that matches the start of a file gives its kind.
_SIGNATURES = {
    rb".{128}DICM": FileKind.DICOM,
    rb"ISHNE1\.0": FileKind.ISHNE,
    # Section 0 has the id 0, and its first entry says that it starts at byte 7.
    rb".{16}SCPECG|.{8}\0\0.{12}\0\0.{4}\x07\0\0\0\x01\0": FileKind.SCP,
    rb"MATLAB (5\.0|7\.3) MAT": FileKind.MATLAB,
    rb"\x93NUMPY": FileKind.NPY,
    rb"PAR1": FileKind.PARQUET,
    rb"\x1f\x8b\x08": FileKind.GZIP,
    rb"\xd0\xcf\x11\xe0\xa1\xb1": FileKind.WORKBOOK,
    # The name of a zip archive's first member starts at byte 30.
    rb"PK\x03\x04.{26}(\[Content_Types]|_rels/|docProps/|xl/|mimetype)": FileKind.WORKBOOK,
    rb"PK\x03\x04|PK\x05\x06": FileKind.ZIP,
    rb".{257}ustar|7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": FileKind.OTHER_ARCHIVE,
    rb"\x89HDF\r\n": FileKind.HDF5,
    rb"RIFF.{4}(WAVE|AVI )|fLaC|OggS|ID3[\x02-\x04]": FileKind.AUDIO,
}
#: Where a zip archive has the length of its first member's name, and that name.
_ZIP_NAME_LENGTH_FIELD = slice(26, 28)
_ZIP_NAME_OFFSET = 30
_PICKLE = re.compile(rb"\x80[\x02\x03][]}(c]|\x80[\x04\x05]\x95")
_XML_KIND_BY_ROOT = {
    "annotatedecg": FileKind.AECG,
    "restingecg": FileKind.MUSE,
    "restingecgdata": FileKind.PHILIPS,
}
_XML_COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.DOTALL)
_XML_TAG = re.compile(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)")
_JSON_START = re.compile(r'(\[\s*)?\{\s*"')
#: The kind of a file whose contents do not say, as it is damaged or has no signature.
_KIND_BY_SUFFIX = {
    ".edf": FileKind.EDF,
    ".bdf": FileKind.EDF,
    ".mat": FileKind.MATLAB,
    ".acq": FileKind.BIOPAC,
    ".dcm": FileKind.DICOM,
    ".scp": FileKind.SCP,
    ".dat": FileKind.WFDB_DATA,
    ".atr": FileKind.WFDB_DATA,
}
#: Biopac's revision is a number from 30 on, and the length of its first header follows. Old files
#: have the least significant byte first, and new ones the most.
_BIOPAC = re.compile(rb"..([\x1e-\xff]\0\0\0...\0[^\0]\0|\0\0\0[\x1e-\xff]\0...\0[^\0])", re.DOTALL)


def recognise(head: bytes, name: str) -> FileKind:
    """Return the kind of the file that starts with these bytes (`read_head`) and has this name."""
    suffix = PurePath(name).suffix.lower()
    if suffix == ".hea":
        return FileKind.WFDB
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return _kind_of_zip(head, suffix) if kind == FileKind.ZIP else kind
    if is_edf(head):
        return FileKind.EDF
    # A WFDB signal file may happen to start with the same bytes as a picture.
    if suffix in PICTURE_SUFFIXES or (suffix not in WFDB_SUFFIXES and is_picture_content(head)):
        return FileKind.PICTURE

    text = head_text(head)
    if text is not None and (text.strip() or suffix not in _KIND_BY_SUFFIX):
        is_binary_data = suffix in WFDB_SUFFIXES and not _is_plain(text)
        return _KIND_BY_SUFFIX[suffix] if is_binary_data else _kind_of_text(text, suffix)
    if suffix not in WFDB_SUFFIXES and _BIOPAC.match(head):
        return FileKind.BIOPAC
    return FileKind.PICKLE if _PICKLE.match(head) else _KIND_BY_SUFFIX.get(suffix, FileKind.UNKNOWN)


def _kind_of_zip(head: bytes, suffix: str) -> FileKind:
    """Tell a workbook and a `.npz` file, which are zip archives too, from any other archive."""
    name_length = int.from_bytes(head[_ZIP_NAME_LENGTH_FIELD], "little")
    first_name = head[_ZIP_NAME_OFFSET : _ZIP_NAME_OFFSET + name_length]
    starts_with_array = first_name.endswith(b".npy")
    if suffix in (".xlsx", ".xlsm", ".ods"):
        return FileKind.WORKBOOK
    return FileKind.NPZ if starts_with_array and suffix != ".zip" else FileKind.ZIP


def _is_plain(text: str) -> bool:
    """Tell a text table that is named `.dat` from samples that happen to be printable."""
    last_half = text[len(text) // 2 :]
    return last_half.isascii() and "\0" not in last_half


def _kind_of_text(text: str, suffix: str) -> FileKind:
    start = text.lstrip("\ufeff \t\r\n")
    if start.startswith("<"):
        root = _XML_TAG.search(_XML_COMMENT.sub("", start))
        if root and root[1].casefold() in _XML_KIND_BY_ROOT:
            return _XML_KIND_BY_ROOT[root[1].casefold()]
        if suffix == ".xml" or start.casefold().startswith(("<?xml", "<!", "<html")):
            return FileKind.OTHER_XML
    is_json = _JSON_START.match(start) and (suffix == ".json" or "\n" not in start.rstrip())
    return FileKind.JSON if is_json else FileKind.TEXT
