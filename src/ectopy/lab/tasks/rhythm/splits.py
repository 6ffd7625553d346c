"""The prepared data of a rhythm task, on disk.

A split's folder holds an index, and one safetensors file for each database. There are over ten
thousand examples, and a file for each would make DVC slow.
"""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.datasets.rhythm.sources import RhythmData
from ectopy.io.arrays import Arrays, read_arrays, write_arrays
from ectopy.io.documents import digest, file_sha256, read_json, write_json
from ectopy.recording import Beats, Tracing
from ectopy.rhythm import IntervalExample, RhythmExample, ScannedLead

_INDEX_FILE = "index.json"
#: The attributes of an example that its row in the index holds.
_INDEXED = ("name", "kind", "patient", "verdict", "has_pvc", "is_scored", "fold")
#: The arrays that are stored of a sequence of beats.
_SEQUENCE_ARRAYS = ("times_s", "in_af", "is_sinus")


def write_split(folder: Path, data: RhythmData) -> None:
    """Store a split in `folder`."""
    arrays_by_database: dict[str, list[Arrays]] = defaultdict(list)
    rows_by_database: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for example in data.examples:
        row = {name: getattr(example, name) for name in _INDEXED}
        rows_by_database[example.database].append(row | {"fs": example.lead.tracing.fs})
        arrays_by_database[example.database].append(_example_arrays(example))
    for sequence in data.intervals:
        arrays = {name: getattr(sequence, name) for name in _SEQUENCE_ARRAYS}
        rows_by_database[sequence.database].append({"name": sequence.name, "fold": sequence.fold})
        arrays_by_database[sequence.database].append(arrays)

    index = {}
    for database, rows in rows_by_database.items():
        path = _database_path(folder, database)
        write_arrays(path, _join_arrays(arrays_by_database[database]))
        index[database] = {"sha256": file_sha256(path), "rows": rows}
    write_json(folder / _INDEX_FILE, index)


def read_split(folder: Path) -> RhythmData:
    """Read the split that `write_split` stored in `folder`."""
    data = RhythmData([], [])
    for database, entry in read_json(folder / _INDEX_FILE).items():
        stored = read_arrays(_database_path(folder, database))
        for row, arrays in zip(entry["rows"], _split_arrays(stored), strict=True):
            # The row of a sequence of beats has only its name and its fold.
            if "kind" in row:
                data.examples.append(_example(row, arrays))
            else:
                data.intervals.append(IntervalExample(**row, **arrays))  # type: ignore[arg-type]
    return data


def split_hashes(folder: Path) -> dict[str, str]:
    """Return the hashes that two scores must share to be compared."""
    index = read_json(folder / _INDEX_FILE)
    rows = [row for entry in index.values() for row in entry["rows"]]
    contents = [entry["sha256"] for entry in index.values()]
    without_folds = [{**row, "fold": None} for row in rows]
    return {
        "data_hash": digest([contents, without_folds]),
        "folds_hash": digest({row["name"]: row["fold"] for row in rows}),
    }


def _database_path(folder: Path, database: str) -> Path:
    return folder / f"{database}.safetensors"


def _example_arrays(example: RhythmExample) -> Arrays:
    lead = example.lead
    reference = example.reference_beats or Beats(np.empty(0, np.int64), np.empty(0, np.int64))
    return {
        "signal_mv": lead.tracing.signal_mv.astype(np.float16),
        "samples": lead.tracing.samples,
        "beat_probabilities": lead.beat_probabilities,
        "dead_s": lead.dead_s,
        "beatless_s": lead.beatless_s,
        "rhythms": example.rhythms,
        "is_ectopic": example.is_ectopic,
        "reference_samples": reference.samples,
        "reference_labels": reference.labels,
    }


def _example(row: dict[str, Any], arrays: Arrays) -> RhythmExample:
    tracing = Tracing(arrays["signal_mv"].astype(np.float32), row["fs"], arrays["samples"])
    reference = Beats(arrays["reference_samples"], arrays["reference_labels"])
    return RhythmExample(
        **{name: row[name] for name in _INDEXED},
        lead=ScannedLead(
            tracing, arrays["beat_probabilities"], arrays["dead_s"], arrays["beatless_s"]
        ),
        rhythms=arrays["rhythms"],
        is_ectopic=arrays["is_ectopic"],
        reference_beats=reference if len(reference.samples) else None,
    )


def _join_arrays(parts: list[Arrays]) -> Arrays:
    """Join the arrays of the same name. `NAME.lengths` tells where to cut them apart again."""
    joined = {}
    for name in parts[0]:
        joined[name] = np.concatenate([part[name] for part in parts])
        joined[f"{name}.lengths"] = np.array([len(part[name]) for part in parts])
    return joined


def _split_arrays(joined: Arrays) -> list[Arrays]:
    """Undo `_join_arrays`."""
    names = [name for name in joined if not name.endswith(".lengths")]
    pieces = [np.split(joined[name], np.cumsum(joined[f"{name}.lengths"])[:-1]) for name in names]
    return [dict(zip(names, arrays, strict=True)) for arrays in zip(*pieces, strict=True)]
