"""Finding and importing the files in which a researcher defines their own methods.

The file `methods/my_method.py` in a workspace defines the method `my-method`. A file whose name
starts with `_` is no method: it holds shared code, which a method imports as `from ._shared
import ...`.

A method is looked for in these folders, in this order:

1. one that `using_method_folder` has named, as on a Dask worker or in MLflow's server;
2. `methods/` in the workspace that the current folder is in;
3. the folder in the variable `ECTOPY_METHODS`.

A file is imported only when its method is asked for, so a broken file stops no other method.
"""

import ast
import importlib
import os
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from pathlib import Path
from threading import RLock
from types import ModuleType

from ectopy.errors import EctopyError
from ectopy.io.documents import digest
from ectopy.io.workspaces import main_workspace, nearest_workspace

METHODS_FOLDER = "methods"
METHODS_VARIABLE = "ECTOPY_METHODS"

#: The package that the files are imported into. It keeps a file such as `xgboost.py` from hiding
#: the library of that name. Stored scikit-learn models refer to it, so it cannot be renamed.
_PACKAGE = "ectopy_methods"
#: The name becomes part of paths and of MLflow's names, which do not take every character.
_METHOD_FILE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*\.py")

_named_folder: ContextVar[Path | None] = ContextVar("method_folder", default=None)
_import_lock = RLock()


@dataclass(frozen=True)
class MethodFile:
    """The Python file that defines one of a user's methods."""

    path: Path

    def source_files(self) -> list[Path]:
        """Return this file, and the files beside it that it imports, at any depth."""
        files = [self.path]
        for file in files:  # The list grows as it is read.
            for imported in self._relative_imports(file):
                if imported not in files:
                    files.append(imported)
        return files

    def contents(self) -> dict[str, bytes]:
        """Return the bytes of each of its source files, by paths such as `methods/logistic.py`."""
        contents = {}
        for file in self.source_files():
            name = file.relative_to(self.path.parent).as_posix()
            contents[f"{METHODS_FOLDER}/{name}"] = file.read_bytes()
        return contents

    def code_hash(self) -> str:
        """Return a hash of its source files. It is the same under any system's line endings."""
        lines_by_file = {
            name: content.decode(errors="replace").splitlines()
            for name, content in self.contents().items()
        }
        return digest(lines_by_file)

    def load(self) -> ModuleType:
        """Import the file. It is imported again if any file in its folder has been edited.

        Raises:
            EctopyError: If running the file fails. The message gives the line.
        """
        with _import_lock, _without_bytecode_cache():
            _point_package_at(self.path.parent)
            try:
                return importlib.import_module(f"{_PACKAGE}.{self.path.stem}")
            except Exception as error:
                explanation = explain_method_error(error) or f"{self.path}: {error}"
                raise EctopyError(explanation) from error

    def _relative_imports(self, file: Path) -> list[Path]:
        """Return the files that statements such as `from ._shared import x` in `file` run."""
        try:
            tree = ast.parse(file.read_bytes())
        except (SyntaxError, ValueError):
            return []  # `load` reports it, with its line.
        candidates = []
        for node in ast.walk(tree):
            if not isinstance(node, ast.ImportFrom) or not 0 < node.level <= len(file.parents):
                continue
            for alias in node.names:
                # `from .a.b import c` may run a, a.b and a.b.c, each a module or a package.
                target = file.parents[node.level - 1]
                for part in filter(None, [*(node.module or "").split("."), alias.name]):
                    target = target / part
                    candidates += [target.with_suffix(".py"), target / "__init__.py"]
        folder = self.path.parent
        return [path for path in candidates if path.is_file() and path.is_relative_to(folder)]


def method_files() -> dict[str, MethodFile]:
    """Return the user's methods by name, without importing any."""
    files: dict[str, MethodFile] = {}
    for folder in _method_folders():
        for path in sorted(folder.glob("*.py")):
            if _METHOD_FILE_NAME.fullmatch(path.name) and path.is_file():
                files.setdefault(path.stem.replace("_", "-"), MethodFile(path))
    return files


def file_name_of(method: str) -> str:
    """Return where a method of this name belongs in a workspace: `methods/my_method.py`."""
    return f"{METHODS_FOLDER}/{method.replace('-', '_')}.py"


@contextmanager
def using_method_folder(folder: Path) -> Iterator[None]:
    """Within the block, look for methods in this folder first, whatever the current folder is."""
    token = _named_folder.set(folder.absolute())
    try:
        yield
    finally:
        _named_folder.reset(token)


def is_in_named_folder(file: MethodFile) -> bool:
    """Whether someone named the file's folder, as opposed to its lying near the current one."""
    return file.path.parent in (_named_folder.get(), _folder_in_variable())


def explain_method_error(error: BaseException) -> str | None:
    """Return the file, line and cause of an error that a user's method raised, or else `None`."""
    place = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        if str(frame.f_globals.get("__name__")).startswith(f"{_PACKAGE}."):
            place = f"{frame.f_code.co_filename}, line {line}"
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename and _is_in_package(Path(error.filename)):
        place = f"{error.filename}, line {error.lineno}"
        cause = f"{type(error).__name__}: {error.msg}"
    if place is None:
        return None

    remedy = "Correct the file, and try again."
    if isinstance(error, ModuleNotFoundError):
        remedy = (
            "Install it where ectopy is installed. "
            "For a file in the same folder, write `from .NAME import ...`."
        )
    return f"{place}: {cause.rstrip('.')}. {remedy}"


def _method_folders() -> list[Path]:
    workspace = nearest_workspace()
    in_workspace = main_workspace(workspace) / METHODS_FOLDER if workspace else None
    folders = (_named_folder.get(), in_workspace, _folder_in_variable())
    return [folder for folder in folders if folder is not None]


def _folder_in_variable() -> Path | None:
    value = os.environ.get(METHODS_VARIABLE, "").strip()
    return Path(value).expanduser().absolute() if value else None


def _is_in_package(file: Path) -> bool:
    package = sys.modules.get(_PACKAGE)
    return package is not None and file.is_relative_to(package.__path__[0])


def _point_package_at(folder: Path) -> None:
    """Make `folder` the package. Forget what was imported from another, or before an edit."""
    contents = {path: path.read_bytes() for path in folder.rglob("*.py") if path.is_file()}
    current = sys.modules.get(_PACKAGE)
    if current is not None and current.__spec__ and current.__spec__.loader_state == contents:
        return
    for name in list(sys.modules):
        if name.partition(".")[0] == _PACKAGE:
            del sys.modules[name]
    spec = ModuleSpec(_PACKAGE, loader=None, loader_state=contents, is_package=True)
    spec.submodule_search_locations = [str(folder)]
    sys.modules[_PACKAGE] = module_from_spec(spec)
    importlib.invalidate_caches()


@contextmanager
def _without_bytecode_cache() -> Iterator[None]:
    """Python's cache would miss an edit that keeps a file's size, within the same second."""
    previous = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.dont_write_bytecode = previous
