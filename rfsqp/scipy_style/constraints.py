"""SciPy's forms of bounds and constraints, recognised by their attributes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..base import checks, limits
from ..base.arrays import Array, Indices
from ..base.tunables import suggestion
from ..problem.family import Family
from ..problem.function import Function
from ..problem.problem import LINEAR, LINEAR_EQUALITY, NONLINEAR, NONLINEAR_EQUALITY
from ..problem.vector import Matrix, Sides
from .constraint import Constraint, spread
from .meshes import MeshConstraint, OnMesh
from .options import warn

DICT_KEYS = ("type", "fun", "jac", "args", "keep_feasible")


def read_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    if bounds is None:
        upper: Array = np.empty(n)
        upper.fill(np.inf)
        return -upper, upper
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        low, high = bounds.lb, bounds.ub
    else:
        try:
            low = [-np.inf if a is None else a for a, _ in bounds]
            high = [np.inf if b is None else b for _, b in bounds]
        except (TypeError, ValueError):
            raise ValueError("bounds must be a Bounds object or (lower, upper) pairs") from None
        if not low:
            return read_bounds(None, n)
    lower, upper = spread("bounds", low, n), spread("bounds", high, n)
    checks.ordered("the lower bounds", lower, "the upper bounds", upper)
    return lower, upper


class _Linear(Constraint):
    is_nonlinear = False

    def __init__(self, name: str, given: Any, n: int) -> None:
        super().__init__(name)
        matrix = given.A
        if len(getattr(matrix, "shape", ())) == 2:
            limits.check_rows(matrix.shape[0], n, name)
        matrix = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        matrix = checks.finite(f"{name}.A", np.atleast_2d(checks.reals(f"{name}.A", matrix)))
        if matrix.shape[1:] != (n,):
            raise ValueError(f"{name}.A has shape {matrix.shape}, but (m, {n}) was expected")
        self.size = len(matrix)

        def family(rows: Indices, sign: float, limit: Array) -> Family:
            return Matrix(sign * matrix[rows], sign * limit, name, rows, sign)

        self._split(given, (LINEAR, LINEAR_EQUALITY), family)


class _Nonlinear(Constraint):
    def __init__(self, name: str, given: Any) -> None:
        super().__init__(name)
        self.given, self.hess = given, getattr(given, "hess", None)
        self.keeps_feasible = bool(np.any(getattr(given, "keep_feasible", False)))
        self.function = Function(name, given.fun, getattr(given, "jac", None))

    def measure(self, x: Array) -> None:
        self.size = len(self.function.at(x))
        self._split(
            self.given,
            (NONLINEAR, NONLINEAR_EQUALITY),
            lambda rows, sign, limit: Sides(self.function, rows, sign, limit),
        )


class _FromDict(Constraint):
    def __init__(self, name: str, given: Mapping[str, Any], scheme: Any) -> None:
        super().__init__(name)
        for key in given:
            if key not in DICT_KEYS:
                warn(f"{name} has the unknown key {key!r}.{suggestion(str(key), DICT_KEYS)}")
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(f"{name}['type'] must be 'eq' or 'ineq', not {given.get('type')!r}")
        if "fun" not in given:
            raise ValueError(f"{name} has no 'fun'")
        args, jac = given.get("args", ()), given.get("jac")
        args = tuple(args) if isinstance(args, (tuple, list)) else (args,)
        self.function = Function(name, given["fun"], scheme if jac is None else jac, args)
        self.kind, self.sign = (NONLINEAR, -1.0) if kind == "ineq" else (NONLINEAR_EQUALITY, 1.0)
        self.keeps_feasible = bool(given.get("keep_feasible", False))

    def measure(self, x: Array) -> None:
        self.size = len(self.function.at(x))
        if self.size:
            family = Sides(self.function, np.arange(self.size), self.sign, np.zeros(self.size))
            self._add(family, self.kind, self.keeps_feasible, slice(None), self.sign)


def read_constraints(given: Any, n: int, jac: Any) -> list[Constraint]:
    """Checks all that can be checked without calling the user's functions."""
    if given is None:
        return []
    if not isinstance(given, list) and (
        isinstance(given, Mapping) or not isinstance(given, Iterable)
    ):
        given = [given]
    constraints: list[Constraint] = []
    for k, item in enumerate(given):
        name = f"constraints[{k}]"
        if isinstance(item, (dict, Mapping)):
            constraints.append(_FromDict(name, item, jac if isinstance(jac, str) else None))
        elif isinstance(item, MeshConstraint):
            constraints.append(OnMesh(name, item))
        elif hasattr(item, "lb") and hasattr(item, "A"):
            constraints.append(_Linear(name, item, n))
        elif hasattr(item, "lb") and hasattr(item, "fun"):
            constraints.append(_Nonlinear(name, item))
        else:
            raise TypeError(
                f"{name} must be a dict, LinearConstraint, NonlinearConstraint or "
                f"MeshConstraint, not {type(item).__name__}"
            )
    return constraints
