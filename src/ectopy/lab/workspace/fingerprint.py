"""Hashes of source code, so that a stage reruns when, and only when, code that it uses changes.

The source is read and parsed, never imported. Comments, docstrings and formatting do not count.
"""

import ast
from functools import cache
from pathlib import Path

from ectopy.io.documents import digest, file_sha256
from ectopy.lab.workspace.syntax import describe_syntax

#: The folder that holds the package `ectopy`.
_SOURCE = Path(__file__).parents[3]


def fingerprint(*sources: str | Path, with_weights: bool = True) -> str:
    """Hash some code, and every module of ectopy that it imports, at any depth.

    Args:
        sources: Modules of ectopy by their dotted names, and a user's Python files by their paths.
        with_weights: Whether the weights beside a module count. They must not for the code that
            trains them, or shipping its result would put that result out of date.
    """
    hashed: dict[str, str] = {}
    waiting = [source for source in sources if isinstance(source, str)]

    user_files = [source for source in sources if isinstance(source, Path)]
    for number, file in enumerate(user_files):
        # Not by its full path, which differs from one colleague to the next.
        hashed[f"{number}:{file.name}"] = _hash_code(_read(file))
        waiting += _imported_modules(file)

    while waiting:
        module = waiting.pop()
        file = _module_file(module)
        if module in hashed or not file.is_file():
            continue
        hashed[module] = _hash_code(_read(file))
        waiting += _imported_modules(file)
        # Weights that stand beside a module are part of what it does.
        weights = file.with_suffix(".safetensors")
        if with_weights and weights.is_file():
            hashed[weights.name] = file_sha256(weights)
    return digest(hashed)


def _module_file(module: str) -> Path:
    return _SOURCE.joinpath(*module.split(".")).with_suffix(".py")


def _read(file: Path) -> str:
    return file.read_text(encoding="utf-8-sig", errors="replace")


@cache
def _hash_code(source: str) -> str:
    try:
        return digest(describe_syntax(ast.parse(source)))
    except (SyntaxError, RecursionError):
        # Importing the file reports a mistake in it. Code that is nested too deeply is rare.
        return digest(source)


def _imported_modules(file: Path) -> list[str]:
    """Return the dotted names that may be modules of ectopy that the file uses."""
    modules = []
    for module, name in _imports(_read(file)):
        if name is not None:
            modules += [module, f"{module}.{name}", *_defining_modules(module, name)]
        else:
            modules.append(module)
    return modules


def _defining_modules(package: str, name: str) -> list[str]:
    """Follow a public name, as in `from ectopy.methods import Range`, to where it is defined."""
    init_file = _SOURCE.joinpath(*package.split("."), "__init__.py")
    if not init_file.is_file():
        return []
    exports = _imports(_read(init_file))
    return [module for module, exported in exports if name in (exported, "*")]


@cache
def _imports(source: str) -> tuple[tuple[str, str | None], ...]:
    """Return (module, name) for each name that the code takes from ectopy, in functions too.

    `from ectopy.a import b` gives ("ectopy.a", "b"). So does `import ectopy.a` with `ectopy.a.b`.
    """
    try:
        tree = ast.parse(source)
    except SyntaxError:
        return ()  # Importing the file reports it.
    imports: list[tuple[str, str | None]] = []
    uses_dotted_names = "import ectopy" in source
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            imports += [(node.module, alias.name) for alias in node.names]
        elif uses_dotted_names and isinstance(node, ast.Attribute):
            imports.append((ast.unparse(node.value), node.attr))
    return tuple(pair for pair in imports if pair[0].partition(".")[0] == "ectopy")
