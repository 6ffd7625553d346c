"""Write docs/api.md from the docstrings of the public API. `make docs` runs this.

With `--check`, write nothing, and exit with status 1 if the page is out of date.
"""

import re
import sys
import textwrap
from importlib import import_module
from pathlib import Path

import griffe

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/api.md"

INTRODUCTION = """\
# Python API

<!-- Written by `make docs` from the docstrings. Edit those, and not this page. -->

Everything on this page keeps working in later releases. Signals are in mV, sampling rates (`fs`) in
Hz, and times in seconds. `Floats`, `Integers`, `Flags` and `Pixels` are NumPy arrays of floats,
integers, bools and bytes. `Arrays` is a dict of NumPy arrays by name.
"""
#: Each module whose `__all__` is public, and what it is for.
MODULES = {
    "ectopy": "Reading and analysing a recording. [Analysing a file](analyze.md) has examples.",
    "ectopy.explore": "Tables and plots of the current workspace, as the [notebooks](notebooks.md) "
    "use them.",
    "ectopy.methods": "What the author of a method needs. [Add your own method](add-a-method.md) "
    "has examples.",
}
#: Classes that users meet without importing them, by the module under which they are shown.
ALSO_SHOWN = {
    "ectopy": ["ectopy.methods.model.Model"],
    "ectopy.methods": ["ectopy.methods.base.Method"],
}
#: Functions that start with an underscore, and that the author of a method implements.
HOOKS = {"_fit", "_predict_proba", "_restore", "_fit_in_steps"}
#: The longest signature that is written on one line, in characters.
LINE_LENGTH = 100


def page() -> str:
    """Return the text of docs/api.md."""
    package = griffe.load("ectopy", search_paths=[ROOT / "src"], docstring_parser="google")
    modules = package.modules_collection
    blocks = [INTRODUCTION.strip()]
    shown = {
        name: [modules[f"{name}.{export}"].final_target for export in modules[name].exports]
        + [modules[path] for path in ALSO_SHOWN.get(name, [])]
        for name in MODULES
    }
    shown_paths = {item.path for items in shown.values() for item in items}
    for name, purpose in MODULES.items():
        # Functions first, then classes, then constants.
        items = sorted(shown[name], key=lambda item: (not item.is_function, not item.is_class))
        index = ", ".join(f"[`{item.name}`](#{item.name.lower()})" for item in items)
        blocks += [f"## `{name}`", purpose, index]
        for item in items:
            blocks += [f"### `{item.name}`", *describe(item, shown_paths)]
    return "\n\n".join(blocks) + "\n"


def describe(item: griffe.Object, shown_paths: set[str]) -> list[str]:
    """Return the Markdown paragraphs for a function, a class or a constant."""
    if isinstance(item, griffe.Function):
        return [code_block(signature(item.name, item)), *docstring(item)]
    if isinstance(item, griffe.Class):
        return describe_class(item, shown_paths)
    return describe_constant(item)


def describe_constant(constant: griffe.Object) -> list[str]:
    """Return a constant's comment, and its value. A tuple of names is written out in full."""
    value = getattr(import_module(constant.module.path), constant.name)
    if not isinstance(value, tuple):
        return [comment_above(constant), code_block(constant.source)]
    # As a list in prose: ruff also formats Markdown's code, and would give each name a line.
    names = textwrap.fill(", ".join(f"`{name}`" for name in value), LINE_LENGTH)
    return [comment_above(constant), names]


def describe_class(cls: griffe.Class, shown_paths: set[str]) -> list[str]:
    blocks = []
    shown_bases = [base for base in cls.mro() if base.path in shown_paths]
    if shown_bases:
        blocks.append(f"Derives from [`{shown_bases[0].name}`](#{shown_bases[0].name.lower()}).")
    if cls.path.startswith("ectopy.methods.user.") or cls.name in ("Recording", "Range", "Choice"):
        blocks.append(code_block(signature(cls.name, cls["__init__"])))
    blocks += docstring(cls)

    # What a shown base class declares is described there.
    inherited = {name for base in shown_bases for name in base.all_members}
    for name, member in cls.all_members.items():
        member = member.final_target if member.is_alias else member
        is_public = not name.startswith("_") or name in HOOKS
        if name in inherited or not is_public or not member.docstring:
            continue
        heading = signature(name, member, one_line=True) if member.is_function else name
        blocks += [f"#### `{cls.name}.{heading}`", *docstring(member)]
    return blocks


def signature(name: str, function: griffe.Function, one_line: bool = False) -> str:
    """Return a call signature. On one line it is a heading, and has no types."""
    parts = []
    for parameter in function.parameters:
        if parameter.name in ("self", "cls") or parameter.name.startswith("_"):
            continue
        if parameter.kind is griffe.ParameterKind.keyword_only and "*" not in parts:
            parts.append("*")
        text = parameter.name
        if parameter.annotation is not None and not one_line:
            text += f": {plain_type(parameter.annotation)}"
        if parameter.default is not None:
            default = default_value(parameter, function)
            text += f"={default}" if one_line else f" = {default}"
        parts.append(text)

    has_result = function.name != "__init__" and function.returns is not None and not one_line
    result = f" -> {plain_type(function.returns)}" if has_result else ""
    line = f"{name}({', '.join(parts)}){result}"
    if one_line or len(line) <= LINE_LENGTH:
        return line
    return f"{name}(\n" + "".join(f"    {part},\n" for part in parts) + f"){result}"


def default_value(parameter: griffe.Parameter, function: griffe.Function) -> str:
    """Return a default as text. A constant is replaced by its value, which is what users write."""
    if isinstance(parameter.default, griffe.ExprName):
        return str(function.modules_collection[parameter.default.canonical_path].value)
    return str(parameter.default)


def plain_type(annotation: object) -> str:
    """Return a type as text, without pydantic's bounds."""
    return re.sub(r"^Annotated\[(\w+), .*", r"\1", str(annotation))


def docstring(item: griffe.Object) -> list[str]:
    """Return a Google-style docstring as Markdown paragraphs and lists."""
    if item.docstring is None:
        raise SystemExit(f"{item.path} is public, and has no docstring. Write one.")
    options = {"warnings": False, "returns_multiple_items": False}
    blocks = []
    for section in item.docstring.parse(**options):
        kind = section.kind.value
        if kind == "text":
            blocks.append(section.value)
        elif kind in ("parameters", "attributes"):
            title = "Arguments:" if kind == "parameters" else "Attributes:"
            lines = [f"- `{entry.name}`: {indented(entry.description)}" for entry in section.value]
            blocks += [title, "\n".join(lines)]
        elif kind in ("returns", "yields"):
            # The parser takes a first word that ends in a colon for the value's name.
            (entry,) = section.value
            blocks.append(
                ": ".join(filter(None, [kind.capitalize(), entry.name, entry.description]))
            )
        elif kind == "raises":
            blocks += [f"Raises `{each.annotation}`: {each.description}" for each in section.value]
        else:
            raise SystemExit(f"{item.path} has a docstring section '{kind}'. Write it as text.")
    return blocks


def comment_above(constant: griffe.Object) -> str:
    """Return the `#:` comment that documents a constant."""
    comment: list[str] = []
    for line in reversed(constant.module.lines[: constant.lineno - 1]):
        if not line.startswith("#:"):
            break
        comment.insert(0, line.removeprefix("#:").strip())
    if not comment:
        raise SystemExit(f"{constant.path} is public, and has no `#:` comment. Write one.")
    return "\n".join(comment)


def indented(text: str) -> str:
    return text.replace("\n", "\n  ").replace("\n  \n", "\n\n")


def code_block(code: str) -> str:
    return f"```python\n{code}\n```"


if __name__ == "__main__":
    if sys.argv[1:] != ["--check"]:
        PAGE.write_text(page(), encoding="utf-8")
    elif PAGE.read_text(encoding="utf-8") != page():
        raise SystemExit("docs/api.md does not match the docstrings. Run `make docs`.")
