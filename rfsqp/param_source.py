"""What the text of a param.py says, and its module does not show."""

import ast
import math
import os
import re
import sys
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

# As in param.h: a name, and then a number, or nothing for a flag.
DEFINE = re.compile(rb"[^!-~]*#\s*define\s+(\w+)\s*(?:$|/[*/]|[=( ]*([-+.\d][^\s)/]*))")


class Source(NamedTuple):
    # The lines that only look as if they set a name: each one's number, the name and the value.
    idle_lines: tuple[tuple[int, str, float], ...] = ()
    modules: tuple[str, ...] = ()  # from which it imports names
    assigned: frozenset[str] = frozenset()

    def has_imported(self, name: str, value: Any) -> bool:
        lenders = (getattr(sys.modules.get(module), "__dict__", {}) for module in self.modules)
        return name not in self.assigned and any(name in d and d[name] is value for d in lenders)


def read_source(path: str) -> Source:
    """Empty if the file is gone or is not Python source, as in a frozen program."""
    try:
        return _parsed(path, os.stat(path).st_mtime_ns)
    except (OSError, SyntaxError, ValueError):
        return Source()


@lru_cache(maxsize=8)
def _parsed(path: str, modified: int) -> Source:
    source = Path(path).read_bytes()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They were given when it was imported.
        nodes = list(ast.walk(ast.parse(source)))
    idle = [
        (k, match[1].decode(), _number(match[2] or "1"))
        for k, line in enumerate(source.splitlines(), 1)
        if (match := DEFINE.match(line))
    ]
    for node in nodes:
        match node:
            case ast.AnnAssign(
                target=ast.Name(name), annotation=ast.Constant(value), value=None
            ) | ast.Expr(ast.Compare(left=ast.Name(name), comparators=[ast.Constant(value)])):
                idle.append((node.lineno, name, _number(value)))
    return Source(
        tuple(idle),
        tuple(node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module),
        frozenset(n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)),
    )


def _number(written: Any) -> float:
    try:
        return float(written)
    except (TypeError, ValueError):
        return math.nan
