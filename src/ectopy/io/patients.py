"""Read the table that lists a user's own recordings, and the patient that each belongs to.

It needs the columns `record` and `patient`. It may also have `split`, `lead`, `fs` and
`annotations`.
"""

import math
from pathlib import Path
from typing import NamedTuple

from ectopy.errors import EctopyError
from ectopy.io.table.cells import COMMENT_PREFIXES, MISSING_VALUES
from ectopy.io.table.named_columns import quote_cell, read_named_columns
from ectopy.io.text import read_lines

DEVELOPMENT = "development"
TEST = "test"

#: The headings that each column may have.
_COLUMN_SPELLINGS = {
    "record": ("record", "recording", "record_id", "record_name", "file", "file_name", "filename"),
    "patient": ("patient", "patient_id", "patientid", "subject", "subject_id"),
    "split": ("split",),
    "lead": ("lead",),
    "fs": ("fs", "fs_hz"),
    "annotations": ("annotations",),
}
_REQUIRED_COLUMNS = ("record", "patient")
#: The split that each accepted word means.
_SPLIT_BY_WORD = {
    DEVELOPMENT: DEVELOPMENT,
    "dev": DEVELOPMENT,
    "train": DEVELOPMENT,
    "training": DEVELOPMENT,
    "validation": DEVELOPMENT,
    TEST: TEST,
    "": "",
}


class PatientRow(NamedTuple):
    """One row of the table. A text that the row does not give is "".

    Attributes:
        line: The row's line number in the file, counted from 1.
        record: The recording's path, with `/` between folders.
        patient: The patient's id, in lower case and with single spaces.
        split: `DEVELOPMENT` or `TEST`.
        lead: The name of the lead to use.
        fs: The sampling rate in Hz, or `None`.
        annotations: The annotation file, with `/` between folders.
    """

    line: int
    record: str
    patient: str
    split: str
    lead: str
    fs: float | None
    annotations: str


def read_patients(path: Path) -> list[PatientRow]:
    """Read the table's rows, without comments, empty rows and repeats of the header.

    Raises:
        EctopyError: If the table lacks a required column, has no rows, or has a faulty row.
    """
    lines = read_lines(path)
    cells_by_line = read_named_columns(lines, _COLUMN_SPELLINGS, _REQUIRED_COLUMNS)
    if cells_by_line is None:
        raise EctopyError("it lacks the columns record and patient. Head it with those names.")

    rows = []
    for line_number, cells in cells_by_line.items():
        is_comment = lines[line_number - 1].lstrip('" ').startswith(COMMENT_PREFIXES)
        is_header = cells["patient"].lower().replace(" ", "_") in _COLUMN_SPELLINGS["patient"]
        if any(cells.values()) and not is_comment and not is_header:
            rows.append(_parse_row(line_number, cells))
    if not rows:
        raise EctopyError("it lists no recording. Add a row for each.")
    return rows


def _parse_row(line_number: int, cells: dict[str, str]) -> PatientRow:
    values = dict.fromkeys(_COLUMN_SPELLINGS, "")
    values |= {column: cell for column, cell in cells.items() if cell.lower() not in MISSING_VALUES}
    for column in _REQUIRED_COLUMNS:
        if not values[column]:
            raise EctopyError(
                f"line {line_number} has no {column}. Fill it in, or delete the line."
            )
    return PatientRow(
        line=line_number,
        record=values["record"].replace("\\", "/"),
        # Two spellings of one id must not put a person in both the development and the test set.
        patient=" ".join(values["patient"].casefold().split()),
        split=_parse_split(line_number, values["split"]),
        lead=values["lead"],
        fs=_parse_rate_hz(line_number, values["fs"]),
        annotations=values["annotations"].replace("\\", "/"),
    )


def _parse_split(line_number: int, cell: str) -> str:
    split = _SPLIT_BY_WORD.get(cell.lower())
    if split is None:
        raise EctopyError(
            f"line {line_number} has the split {quote_cell(cell)}. Write {DEVELOPMENT} or {TEST}."
        )
    return split


def _parse_rate_hz(line_number: int, cell: str) -> float | None:
    """Convert a cell such as `360` or `512,5 Hz` to a rate. An empty cell gives `None`."""
    if not cell:
        return None
    try:
        fs = float(cell.lower().removesuffix("hz").replace(",", "."))
    except ValueError:
        fs = math.nan
    if not 0 < fs < math.inf:
        raise EctopyError(
            f"line {line_number} has the fs {quote_cell(cell)}. Write the rate in Hz."
        )
    return fs
