"""The table and the index page of a study: a row for each recording, the most serious first."""

import csv
import os
from collections.abc import Collection, Sequence
from io import StringIO
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import ectopy
from ectopy.analysis.batch import Done, Refused
from ectopy.analysis.report.html import render_template
from ectopy.holter.findings import FINDING_NAMES
from ectopy.io.atomic import write_outputs
from ectopy.io.containers.listing import STUDY_TABLE_START
from ectopy.recording import AAMI_CLASSES

#: The table's columns of measurements, each with the keys that lead to it in a summary.
_MEASUREMENTS = {
    "rhythm": ("rhythm",),
    "lead": ("lead",),
    "fs_hz": ("fs_hz",),
    "duration_s": ("duration_s",),
    "readable_s": ("readable_s",),
    "beats": ("beats",),
    **{label: ("counts", label) for label in AAMI_CLASSES},
    "mean_bpm": ("heart_rate_bpm", "mean"),
    "min_bpm": ("heart_rate_bpm", "min"),
    "max_bpm": ("heart_rate_bpm", "max"),
    "af_percent": ("fibrillation", "beats_percent"),
    "pauses": ("pauses", "count"),
    "sdnn_ms": ("sdnn_ms",),
    "rmssd_ms": ("rmssd_ms",),
    "qrs_ms": ("intervals", "qrs_ms"),
}
_COLUMNS = (
    *STUDY_TABLE_START.rstrip(",").split(","),
    "finding",
    "serious",
    *_MEASUREMENTS,
    "labels",
    "findings",
    "warnings",
    "refusal",
)
#: A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
#: The page says this near its start, so that a later run knows that it may replace it.
_PAGE_MARK = '<meta name="generator" content="ectopy">'
_MARK_SEARCH_BYTES = 1000

_Row = dict[str, Any]


def write_index(
    out: Path, outcomes: Sequence[Done | Refused], input_files: Collection[Path]
) -> list[Path]:
    """Write `index.csv` and `index.html`, and return their paths.

    Files of those names that ectopy did not write are kept, and ours are then called `index-2`.
    """
    rows = sorted(map(_row, outcomes), key=lambda row: (row["rank"], row["name"], row["file"]))
    page = render_template(
        "index.html",
        {"ectopy_version": ectopy.__version__},
        rows=rows,
        mark=_PAGE_MARK,
        simulated=any(isinstance(outcome, Done) and outcome.simulated for outcome in outcomes),
    )
    # The byte-order mark makes Excel read UTF-8.
    files = {"csv": _table(rows).encode("utf-8-sig"), "html": page.encode()}
    names = (f"index-{number}" if number > 1 else "index" for number in count(1))
    name = next(name for name in names if _may_replace(out, name, input_files))
    return write_outputs(out, name, files, input_files)


def _row(outcome: Done | Refused) -> _Row:
    """Return a recording's cells. Only the page uses those that are not in `_COLUMNS`."""
    is_done = isinstance(outcome, Done)
    summary = outcome.summary if isinstance(outcome, Done) else {}
    findings = summary.get("findings", [])
    first = findings[0] if findings else {}
    labels = summary.get("labels") or [summary.get("label", "")]
    return {
        "name": outcome.name,
        "file": _valid_unicode(str(outcome.path)),
        "status": "analysed" if is_done else "refused",
        "finding": first.get("kind", ""),
        "serious": first.get("serious", False) if is_done else None,
        **{column: _look_up(summary, keys) for column, keys in _MEASUREMENTS.items()},
        "labels": " ".join(labels),
        "findings": " ".join(finding["text"] for finding in findings),
        "warnings": " ".join(summary.get("warnings", [])),
        "refusal": _valid_unicode(outcome.reason) if isinstance(outcome, Refused) else "",
        "rank": _rank(findings, is_done),
        "report": f"./{quote(outcome.name)}.report.html" if is_done else "",
        "first_finding": first.get("text", ""),
        "other_findings": list(dict.fromkeys(FINDING_NAMES[f["kind"]] for f in findings[1:])),
    }


def _rank(findings: Sequence[dict[str, Any]], is_done: bool) -> int:
    """Order serious findings by kind, then the others, then none, and then the refusals."""
    kinds = list(FINDING_NAMES)
    without_findings = 2 * len(kinds)
    if not is_done:
        return without_findings + 1
    if not findings:
        return without_findings
    return kinds.index(findings[0]["kind"]) + (0 if findings[0]["serious"] else len(kinds))


def _look_up(summary: dict[str, Any], keys: Sequence[str]) -> Any:
    """Return the value under some nested keys, or `None` if this kind of summary lacks it."""
    value: Any = summary
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _valid_unicode(text: str) -> str:
    """Replace the bytes of a path that are not UTF-8, as in a name from an old code page."""
    return os.fsencode(text).decode(errors="replace")


def _table(rows: Sequence[_Row]) -> str:
    text = StringIO()
    text.write(",".join(_COLUMNS) + "\n")
    # With all text in quotes, no separator in it starts a cell, whichever a spreadsheet expects.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_as_text(row[column]) for column in _COLUMNS] for row in rows)
    return text.getvalue()


def _as_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def _may_replace(out: Path, name: str, input_files: Collection[Path]) -> bool:
    """Return whether a table and a page of this name are absent, or are from an earlier run."""
    for suffix, mark in (("csv", STUDY_TABLE_START), ("html", _PAGE_MARK)):
        path = out / f"{name}.{suffix}"
        if not path.exists():
            continue
        if not path.is_file() or path.resolve() in input_files:
            return False
        with path.open("rb") as file:
            if mark.encode() not in file.read(_MARK_SEARCH_BYTES):
                return False
    return True
