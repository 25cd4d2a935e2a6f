"""What the text of a param.py says, and its module does not show."""

import ast
import math
import os
import re
import sys
import warnings
from functools import lru_cache
from importlib.util import decode_source
from typing import Any, NamedTuple

# As in param.h: a name, and then a number, or nothing for a flag.
DEFINE = re.compile(r"\s*#\s*define\s+(\w+)\s*(?:$|/[*/]|[=( ]*([-+.\d][^\s)/]*))")


class Source(NamedTuple):
    # Those that look as if they set a name: where each is, the name, and the number or NaN.
    idle_lines: tuple[tuple[str, str, float], ...] = ()
    modules: tuple[str, ...] = ()  # from which it imports names
    assigned: frozenset[str] = frozenset()

    def has_imported(self, name: str, value: Any) -> bool:
        lenders = (getattr(sys.modules.get(module), "__dict__", {}) for module in self.modules)
        return name not in self.assigned and any(name in d and d[name] is value for d in lenders)


def read_source(path: str | None) -> Source:
    """Empty if there is no file of Python to read."""
    try:
        return Source() if path is None else _parsed(path, os.stat(path).st_mtime_ns)
    except (OSError, SyntaxError, TypeError, ValueError):
        return Source()


@lru_cache(maxsize=8)
def _parsed(path: str, modified: int) -> Source:
    with open(path, "rb") as file:
        text = decode_source(file.read())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They were given when it was imported.
        nodes = list(ast.walk(ast.parse(text)))
    lines = text.split("\n")
    idle = [
        (k, match[1], _number(match[2] or "1"))
        for k, line in enumerate(lines, 1)
        if (match := DEFINE.match(line))
    ]
    for node in nodes:
        match node:
            case ast.AnnAssign(
                target=ast.Name(name), annotation=ast.Constant(value), value=None
            ) | ast.Expr(ast.Compare(left=ast.Name(name), comparators=[ast.Constant(value)])):
                idle.append((node.lineno, name, _number(value)))
    return Source(
        tuple((f"line {k} of {path}, {lines[k - 1].strip()!r},", n, v) for k, n, v in idle),
        tuple(node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module),
        frozenset(n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)),
    )


def _number(written: Any) -> float:
    try:
        return float(written)
    except (TypeError, ValueError):
        return math.nan
