"""Read and write JSON files, and hash JSON values and files."""

import hashlib
import json
from pathlib import Path
from typing import Any

from ectopy.io.atomic import write_text

#: The number of hexadecimal digits in a short hash.
DIGEST_LENGTH = 16


def read_json(path: Path) -> Any:
    """Return the value in a JSON file."""
    return json.loads(path.read_bytes())


def write_json(path: Path, document: object) -> None:
    """Write a value to a JSON file, atomically, as `json_text` formats it."""
    write_text(path, json_text(document))


def json_text(document: object) -> str:
    """Format a value as indented JSON. NaN and infinity, which JSON lacks, raise `ValueError`."""
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def digest(document: object) -> str:
    """Return a short SHA-256 hash of any value that JSON can hold, whatever its keys' order."""
    text = json.dumps(document, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:DIGEST_LENGTH]


def file_sha256(path: Path) -> str:
    """Return the full SHA-256 hash of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
