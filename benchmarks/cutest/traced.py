"""Runs a problem of S2MPJ once on symbols, and keeps the arithmetic as straight-line Python.

That is many times as fast, which an ablation needs. The values differ only by rounding.
"""

import builtins
import math
import re
from collections.abc import Callable
from functools import cache, partialmethod
from types import FunctionType
from typing import Any

import numpy as np

from examples.problems.case import Array

FUNCTIONS = {name: name for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh")}
FUNCTIONS |= {"arctan": "atan", "arcsin": "asin", "arccos": "acos", "__abs__": "fabs"}


class Term:
    """A value in the program that is being written."""

    def __init__(self, lines: list[str], expression: str) -> None:
        self.lines, self.name = lines, f"v{len(lines)}"
        lines.append(f"{self.name} = {expression}")

    def apply(self, form: str, *others: Any) -> Any:
        if any(isinstance(other, np.ndarray) for other in others):
            return NotImplemented
        if form == "{} * {}" and others[0] in (0, 1):
            return self if others[0] else 0.0
        if form == "{} + {}" and others[0] == 0:
            return self
        return Term(self.lines, form.format(self.name, *map(_text, others)))

    def __bool__(self) -> bool:
        raise TypeError("a branch cannot be traced")

    __add__ = __radd__ = partialmethod(apply, "{} + {}")
    __mul__ = __rmul__ = partialmethod(apply, "{} * {}")
    __sub__, __rsub__ = partialmethod(apply, "{} - {}"), partialmethod(apply, "{1} - {0}")
    __truediv__, __rtruediv__ = partialmethod(apply, "{} / {}"), partialmethod(apply, "{1} / {0}")
    __pow__, __rpow__ = partialmethod(apply, "pow({}, {})"), partialmethod(apply, "pow({1}, {0})")
    __neg__ = partialmethod(apply, "-{}")


for _method, _function in FUNCTIONS.items():
    setattr(Term, _method, partialmethod(Term.apply, _function + "({})"))


def _text(value: Any) -> str:
    return value.name if isinstance(value, Term) else f"({float(value)!r})"


def _scalar(value: Any) -> Any:
    return np.asarray(value, object).ravel()[0]


class _SymbolicNumpy:
    def __getattr__(self, name: str) -> Any:
        return (lambda shape: np.full(shape, 0.0, object)) if name == "zeros" else getattr(np, name)


class _SymbolicProblem:
    """The problem, with functions whose arrays can hold terms."""

    def __init__(self, problem: Any) -> None:
        self._problem = problem

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._problem, name)
        if not isinstance(found, FunctionType):
            return found
        names = vars(builtins) | {"__import__": _import_numpy}
        return FunctionType(
            found.__code__, found.__globals__ | {"__builtins__": names, "to_scalar": _scalar}
        )


def _import_numpy(*_: Any) -> _SymbolicNumpy:
    return _SymbolicNumpy()


def _needed(lines: list[str]) -> list[str]:
    """The last line, and those that it depends on."""
    kept, wanted = [], set()
    for line in reversed(lines):
        if not kept or line.partition(" ")[0] in wanted:
            kept.append(line)
            wanted.update(re.findall(r"v\d+", line))
    return kept[::-1]


def _entry(problem: Any, name: str, place: int) -> Any:
    table = getattr(problem, name, ())
    return table[place] if place < len(table) else None


class _Tracer:
    def __init__(self, problem: Any) -> None:
        self.problem, self.lines = problem, list[str]()
        self.x = np.array([Term(self.lines, f"x[{i}]") for i in range(problem.n)])

    def call(self, name: str, order: int, argument: Any, place: int) -> tuple[Any, Any]:
        """An element's or a group's value and derivatives. One that branches stays a call."""
        symbolic = _SymbolicProblem(self.problem)
        try:
            found = getattr(symbolic, name)(symbolic, order, argument, place)
        except (TypeError, AttributeError, ImportError):
            listed = ", ".join(map(_text, np.ravel(argument)))
            given = f"column({listed})" if np.ndim(argument) else f"column({listed})[0, 0]"
            both = Term(self.lines, f"problem.{name}(problem, 2, {given}, {place})").name
            slopes = [f"ravel({both}[1]).item({k})" for k in range(np.size(argument))]
            value = Term(self.lines, f"ravel({both}[0]).item(0)")
            return value, [Term(self.lines, slope) for slope in slopes]
        return (_scalar(found), ()) if order == 1 else (_scalar(found[0]), np.ravel(found[1]))

    def group(self, place: int, order: int) -> tuple[Any, dict[int, Any]]:
        problem, slopes = self.problem, {}
        value = -_scalar(_entry(problem, "gconst", place) or 0.0)
        if hasattr(problem, "A") and place < problem.A.shape[0]:
            row = problem.A[place, :].toarray().ravel()
            slopes = {int(i): float(row[i]) for i in row.nonzero()[0]}
            value = value + sum(self.x[i] * slope for i, slope in slopes.items())
        elements, weights = _entry(problem, "grelt", place), _entry(problem, "grelw", place)
        for k, element in enumerate(() if elements is None else elements):
            variables = [int(i) for i in problem.elvar[element]]
            weight = 1.0 if weights is None else float(weights[k])
            part, rates = self.call(
                problem.elftype[element], order, self.x[variables, None], element
            )
            value = value + weight * part
            for i, rate in zip(variables, rates if order > 1 else (), strict=False):
                slopes[i] = slopes.get(i, 0.0) + weight * rate
        rate, divisor = 1.0, _scalar(_entry(problem, "gscale", place) or 1.0)
        if (outer := _entry(problem, "grftype", place)) not in (None, "TRIVIAL"):
            value, rates = self.call(outer, order, value, place)
            rate = rates[0] if order > 1 else 1.0
        return value / divisor, {i: rate * s / divisor for i, s in slopes.items() if order > 1}

    def program(self, groups: tuple[int, ...], order: int) -> Callable[[Array], Any]:
        """A function that returns the groups' values, and the entries of their Jacobian."""
        traced = [self.group(place, order) for place in groups]
        n = self.problem.n
        places = [k * n + i for k, (_, slopes) in enumerate(traced) for i in slopes]
        values = ", ".join(_text(value) for value, _ in traced)
        entries = ", ".join(_text(slope) for _, slopes in traced for slope in slopes.values())
        names = vars(math) | {"problem": self.problem, "ravel": np.ravel}
        names["column"] = lambda *values: np.array(values)[:, None]
        body = "\n ".join(_needed([*self.lines, f"return [{values}], [{entries}]"]))
        exec(f"def run(x):\n {body}", names)

        def run(x: Array) -> tuple[Array, Array]:
            values, entries = names["run"](x.ravel().tolist())
            jacobian = np.zeros(len(groups) * n * (order > 1))
            jacobian[places] = entries
            return np.array(values), jacobian.reshape(-1, n)

        return run


def trace(source: Any) -> None:
    """Speeds up, in place, what `s2mpj_load` returned. Second derivatives stay as they were."""
    cells = source._fun.__closure__
    problem = next(c.cell_contents for c in cells if hasattr(c.cell_contents, "evalgrsum"))
    interpreted = problem.evalgrsum
    program = cache(lambda groups, order: _Tracer(problem).program(groups, order))

    def evaluate(is_objective: bool, groups: Any, x: Array, order: int) -> Any:
        if order > 2 or (is_objective and hasattr(problem, "H")):
            return interpreted(is_objective, groups, x, order)
        run = program(tuple(np.asarray(groups, int).tolist()), order)
        try:
            values, jacobian = run(x)
        except (ArithmeticError, ValueError):  # where NumPy gives infinity or NaN
            return interpreted(is_objective, groups, x, order)
        if is_objective:
            return values.sum() if order == 1 else (values.sum(), jacobian.sum(axis=0)[:, None])
        return values[:, None] if order == 1 else (values[:, None], jacobian)

    problem.evalgrsum = evaluate
