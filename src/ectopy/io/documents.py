"""JSON files and their digests."""

import hashlib
import json
from pathlib import Path
from typing import Any

from ectopy.io.atomic import write_text

DIGEST_LENGTH = 16


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def write_json(path: Path, document: object) -> None:
    write_text(path, json_text(document))


def json_text(document: object) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def digest(document: object) -> str:
    """Return a short hash of anything that JSON can hold, whatever the order of its keys."""
    text = json.dumps(document, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:DIGEST_LENGTH]


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
