"""Fixtures that hold the present code to the released version, 0.1.0.

Each test describes part of the public surface as plain data, and compares that with what the
released code gave, which is stored in `expected/`. Additions pass, and losses fail. These tests
import only released names, so moving the package's internals never calls for editing them.

To record the expected values, copy this folder into a checkout of the released commit and run
`ECTOPY_RECORD_RELEASE=1 pytest tests/release`. Any other source is refused.
"""

import csv
import inspect
import json
import os
import subprocess
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import ectopy

RELEASE_COMMIT = "0a47960"
HERE = Path(__file__).parent
#: The key that lists what a caller must supply. That list may shrink, and may not grow.
REQUIRED = "required"


def find_losses(released, present, place=""):
    """Return a message for each part of `released` that `present` lacks or contradicts.

    A mapping may gain keys. A list may gain items, but keeps the order of those that it had.
    A released value of None says only that its key exists.
    """
    if released is None:
        return []
    if isinstance(released, dict) and isinstance(present, dict):
        losses = []
        for key, value in released.items():
            if key not in present:
                losses.append(f"{place}/{key} is gone")
            elif key == REQUIRED:
                added = [name for name in present[key] if name not in value]
                losses += [f"{place} has come to require {name}" for name in added]
            else:
                losses += find_losses(value, present[key], f"{place}/{key}")
        return losses
    if isinstance(released, list) and isinstance(present, list):
        is_kept = [item for item in present if item in released] == released
    else:
        is_kept = released == present
    return [] if is_kept else [f"{place} was {released!r}, and is {present!r}"]


def describe_signature(function):
    """Return each parameter's position, default and kind, and which ones a call must give."""
    parameters, required = {}, []
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(listed):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        facts = {}
        if parameter.kind != parameter.KEYWORD_ONLY:
            facts["position"] = position
        if parameter.kind != parameter.POSITIONAL_ONLY:
            facts["keyword"] = True
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            facts["default"] = repr(parameter.default)
        parameters[parameter.name] = facts
    return {"parameters": parameters, REQUIRED: required}


def describe_json(value):
    """Return a JSON value's keys at every depth, with the type of each leaf."""
    if isinstance(value, dict):
        return {key: describe_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return {"each item": describe_json(value[0]) if value else None}
    names = {bool: "boolean", int: "number", float: "number", str: "text", type(None): None}
    return names[type(value)]


def describe_folder(folder):
    """Return every file under a folder, with the columns of a CSV and the keys of a JSON file."""
    files = {}
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        name = path.relative_to(folder).as_posix()
        if path.suffix == ".csv":
            files[name] = next(csv.reader(path.read_text(encoding="utf-8").splitlines()))
        elif path.suffix == ".json":
            files[name] = describe_json(json.loads(path.read_text(encoding="utf-8")))
        else:
            files[name] = "not empty" if path.stat().st_size else "empty"
    return files


def read_expected(name, present):
    """Return the released value in `expected/NAME.yaml`. When recording, first store `present`."""
    path = HERE / "expected" / f"{name}.yaml"
    yaml = YAML(typ="safe", pure=True)
    if os.environ.get("ECTOPY_RECORD_RELEASE"):
        compare = ["git", "diff", "--quiet", RELEASE_COMMIT, "--", "."]
        differs = subprocess.run(compare, cwd=Path(ectopy.__file__).parent).returncode
        assert not differs, f"only the source of commit {RELEASE_COMMIT} may be recorded"
        yaml.sort_base_mapping_type_on_output = False
        yaml.width = 1000
        yaml.dump(json.loads(json.dumps(present)), path)
    return yaml.load(path)


@pytest.fixture(scope="session")
def release_commit():
    return RELEASE_COMMIT


@pytest.fixture(scope="session")
def losses():
    return find_losses


@pytest.fixture(scope="session")
def signature_of():
    return describe_signature


@pytest.fixture(scope="session")
def keys_of():
    return describe_json


@pytest.fixture(scope="session")
def files_in():
    return describe_folder


@pytest.fixture(scope="session")
def expected():
    return read_expected


@pytest.fixture(scope="session")
def assert_kept():
    """Fail unless a description holds all that the one in `expected/NAME.yaml` does."""

    def check(name, present):
        released = read_expected(name, present)
        assert released, f"expected/{name}.yaml is empty"
        lost = find_losses(released, present)
        assert not lost, "\n".join(["This breaks the released version:", *lost])

    return check


@pytest.fixture(scope="session")
def holter():
    """A simulated one-lead WFDB record with annotations. It has ectopy, a gap and fibrillation."""
    return HERE / "inputs/holter"


@pytest.fixture(scope="session")
def exam():
    """A simulated 12-lead WFDB record of ten seconds."""
    return HERE / "inputs/exam"


@pytest.fixture(scope="session")
def released_model():
    """The folder of the model that was bundled with the release."""
    return HERE / "model"
