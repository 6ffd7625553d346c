"""Hashes of source code, so that a stage reruns when, and only when, code that it uses changes."""

import ast
from functools import cache
from pathlib import Path

from ectopy.io.documents import digest, file_sha256

_SOURCE = Path(__file__).parents[3]


def fingerprint(*modules: str) -> str:
    """Hash the modules and every ectopy module that they import, at any depth."""
    sources: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in sources and _file(module).is_file():
            sources[module] = _file(module).read_text(encoding="utf-8")
            # Weights that stand beside a module are part of what it does.
            if (weights := _file(module).with_suffix(".safetensors")).is_file():
                sources[weights.name] = file_sha256(weights)
            waiting += _imports(sources[module])
    return digest(sources)


def _file(module: str) -> Path:
    return _SOURCE.joinpath(*module.split(".")).with_suffix(".py")


@cache
def _imports(source: str) -> tuple[str, ...]:
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return tuple(name for name in names if name.startswith("ectopy."))
