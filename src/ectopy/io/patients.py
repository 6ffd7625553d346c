"""The table that says whose each recording in a folder is."""

import math
from pathlib import Path
from typing import NamedTuple

from ectopy.errors import EctopyError
from ectopy.io.table.headed import named_rows
from ectopy.io.table.layout import COMMENT, MISSING
from ectopy.io.text import open_text

DEVELOPMENT, TEST = "development", "test"
_COLUMNS = {
    "record": ("record", "recording", "record_id", "record_name", "file", "file_name", "filename"),
    "patient": ("patient", "patient_id", "patientid", "subject", "subject_id"),
    "split": ("split",),
    "lead": ("lead",),
    "fs": ("fs", "fs_hz"),
    "annotations": ("annotations",),
}
_SIDES = dict.fromkeys((DEVELOPMENT, "dev", "train", "training", "validation"), DEVELOPMENT)
_SIDES |= {TEST: TEST, "": ""}


class Listed(NamedTuple):
    """A row. What it leaves open is empty, or `None`."""

    line: int
    record: str
    patient: str
    split: str
    lead: str
    fs: float | None
    annotations: str


def read_patients(path: Path) -> list[Listed]:
    with open_text(path) as file:
        lines = file.read().splitlines()
    if (rows := named_rows(lines, _COLUMNS, ("record", "patient"))) is None:
        raise EctopyError("it lacks the columns record and patient. Head it with those names.")
    listed = [
        _listed(line, dict.fromkeys(_COLUMNS, "") | row)
        for line, row in rows.items()
        if any(row.values())
        and not lines[line - 1].lstrip('" ').startswith(COMMENT)
        and row["patient"].lower().replace(" ", "_") not in _COLUMNS["patient"]
    ]
    if not listed:
        raise EctopyError("it lists no recording. Add a row for each.")
    return listed


def _listed(line: int, row: dict[str, str]) -> Listed:
    row = {column: "" if cell.lower() in MISSING else cell for column, cell in row.items()}
    for column in ("record", "patient"):
        if not row[column]:
            raise EctopyError(f"line {line} has no {column}. Fill it in, or delete the line.")
    if (side := _SIDES.get(row["split"].lower())) is None:
        raise EctopyError(
            f"line {line} has the split {row['split'][:20]!r}. Write {DEVELOPMENT} or {TEST}."
        )
    try:
        fs = float(row["fs"].lower().removesuffix("hz").replace(",", ".")) if row["fs"] else None
    except ValueError:
        fs = math.nan
    if fs is not None and not 0 < fs < math.inf:
        raise EctopyError(f"line {line} has the fs {row['fs'][:20]!r}. Write the rate in Hz.")
    # Two spellings of one id must not put a person on both sides of a split.
    patient = " ".join(row["patient"].casefold().split())
    record, annotations = (row[column].replace("\\", "/") for column in ("record", "annotations"))
    return Listed(line, record, patient, side, row["lead"], fs, annotations)
