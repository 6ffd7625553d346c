"""Describing what Python code does, without its comments, docstrings and formatting.

`ast.dump` would not do: its text differs between Python 3.11, 3.12 and 3.13, and colleagues who
share a pipeline need the same hashes.
"""

import ast

#: `kind` records the prefix of u"text", which changes nothing.
_IGNORED_FIELDS = ("kind", "type_comment")


def describe_syntax(node: object) -> str:
    """Return the text of a syntax tree, or of a part of one. Equal code gives equal text."""
    if isinstance(node, list):
        return f"[{','.join(describe_syntax(item) for item in node)}]"
    if not isinstance(node, ast.AST):
        # Not `repr`, which depends on the version of Unicode that Python knows.
        return ascii(node)

    fields = []
    for name, value in sorted(ast.iter_fields(node)):
        if isinstance(value, list):
            value = [item for item in value if not _does_nothing(item, parent=node)]
        # Empty fields are left out, because a new Python adds some, such as `type_params`.
        if name not in _IGNORED_FIELDS and value is not None and value != []:
            fields.append(f"{name}={describe_syntax(value)}")
    return f"{type(node).__name__}({','.join(fields)})"


def _does_nothing(node: object, parent: ast.AST) -> bool:
    """Return whether the node is a docstring, `pass`, or an empty part of an f-string."""
    match node:
        case ast.Pass() | ast.Expr(value=ast.Constant(value=str())):
            return True
        case ast.Constant(value=""):
            # Some releases of Python 3.12 add these.
            return isinstance(parent, ast.JoinedStr)
    return False
