"""SciPy's forms of bounds and constraints, recognised by their attributes."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from functools import lru_cache
from types import GeneratorType
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, Indices
from ..problem.family import Family
from ..problem.function import Function
from ..problem.problem import LINEAR, LINEAR_EQUALITY, NONLINEAR, NONLINEAR_EQUALITY
from ..problem.signatures import python_signature
from ..problem.sparsity import AnyMatrix, Sparsity, is_sparse
from ..problem.vector import Matrix, Sides
from ..tunables import suggestion
from .constraint import Constraint, spread
from .meshes import MeshConstraint, OnMesh
from .options import relative_step, warn

DICT_KEYS = ("type", "fun", "jac", "args", "keep_feasible")
PLAIN = (float, int, np.float64)  # numbers that need no reading


def read_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    """None and NaN both mean that there is no bound."""
    if bounds is None:
        upper: Array = np.empty(n)
        upper.fill(np.inf)
        return -upper, upper
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        low, high = (
            np.ravel(spread("bounds", side, n)).tolist() for side in (bounds.lb, bounds.ub)
        )
        bounds = zip(low, high, strict=True)
    # On the few variables where this time counts, a loop is quicker than NumPy.
    low, high, is_sound = [], [], True
    try:
        for a, b in bounds.tolist() if type(bounds) is np.ndarray else bounds:
            low.append(a := float(a) if type(a) in PLAIN and a == a else _limit(a, -math.inf))
            high.append(b := float(b) if type(b) in PLAIN and b == b else _limit(b, math.inf))
            is_sound = is_sound and math.inf > a <= b > -math.inf
    except (TypeError, ValueError) as error:
        kind = TypeError if str(error).startswith("bounds") else ValueError
        raise kind("bounds must be a Bounds object or (lower, upper) pairs of numbers") from None
    if not low:
        return read_bounds(None, n)
    lower, upper = np.array(low), np.array(high)
    if len(low) != n:
        lower, upper = spread("bounds", lower, n), spread("bounds", upper, n)
    if not is_sound:
        checks.ordered("the lower bounds", lower, "the upper bounds", upper)
    return lower, upper


def _limit(given: Any, absent: float) -> float:
    if given is None:
        return absent
    limit: float = checks.reals("bounds", given).item()
    return limit if limit == limit else absent


class LinearRows(Constraint):
    is_nonlinear = False

    def __init__(self, name: str, given: Any, n: int, row_names: Sequence[str] = ()) -> None:
        super().__init__(name)
        matrix = _read_matrix(f"{name}.A", given.A, n)
        self.size = matrix.shape[0]
        self.keeps_feasible = bool(np.any(getattr(given, "keep_feasible", False)))

        def family(rows: Indices, sign: float, limit: Array) -> Family:
            side = Matrix(sign * matrix[rows], sign * limit, name, rows, sign)
            side.row_names = row_names
            return side

        self._split(given, (LINEAR, LINEAR_EQUALITY), family)


class NonlinearRows(Constraint):
    def __init__(self, name: str, given: Any, n: int, row_names: Sequence[str] = ()) -> None:
        super().__init__(name)
        self.given, self.hess = given, getattr(given, "hess", None)
        self.keeps_feasible = bool(np.any(getattr(given, "keep_feasible", False)))
        self.function = Function(name, given.fun, getattr(given, "jac", None))
        self.function.row_names = row_names
        self.function.relative_step = relative_step(
            f"{name}.finite_diff_rel_step", getattr(given, "finite_diff_rel_step", None), n
        )
        pattern = getattr(given, "finite_diff_jac_sparsity", None)
        if pattern is not None and self.function.jac is None and not self.function.returns_both:
            self.function.sparsity = _read_sparsity(f"{name}.finite_diff_jac_sparsity", pattern, n)
            for side in ("lb", "ub"):
                if (size := checks.reals(f"{name}.{side}", getattr(given, side)).size) != 1:
                    self._check_pattern(size, f"{name}.{side} has")

    def _check_pattern(self, size: int, source: str) -> None:
        sparsity = self.function.sparsity
        if sparsity is not None and sparsity.shape[0] != size:
            raise ValueError(
                f"{self.name}.finite_diff_jac_sparsity has shape {sparsity.shape}, but "
                f"{(size, len(sparsity.groups))} was expected, a row for each value that {source}"
            )

    def measure(self, x: Array) -> None:
        self.size = len(self.function.at(x))
        self._check_pattern(self.size, "the function returns")
        self._split(
            self.given,
            (NONLINEAR, NONLINEAR_EQUALITY),
            lambda rows, sign, limit: Sides(self.function, rows, sign, limit),
        )


def _read_matrix(name: str, given: Any, n: int) -> AnyMatrix:
    """A sparse one stays sparse. A single row may be a vector."""
    if is_sparse(given) and given.ndim == 2:
        matrix = given.tocsr(copy=True)
        matrix.data = checks.finite(f"{name}.data", checks.reals(name, matrix.data))
        matrix.sum_duplicates()
    else:
        entries = checks.reals(name, given.toarray() if hasattr(given, "toarray") else given)
        matrix = checks.finite(name, np.atleast_2d(entries))
    if matrix.shape[1:] != (n,):
        raise ValueError(f"{name} has shape {matrix.shape}, but (m, {n}) was expected")
    return matrix


def _read_sparsity(name: str, given: Any, n: int) -> Sparsity:
    matrix = _read_matrix(name, given, n)
    rows, columns = (places.astype(np.intp) for places in matrix.nonzero())
    return Sparsity.of(rows, columns, matrix.shape)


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
        args = args if type(args) is tuple else _arguments(given["fun"], args)
        self.function = Function(name, given["fun"], scheme if jac is None else jac, args)
        self.kind, self.sign = (NONLINEAR, -1.0) if kind == "ineq" else (NONLINEAR_EQUALITY, 1.0)
        self.keeps_feasible = bool(given.get("keep_feasible", False))

    def measure(self, x: Array) -> None:
        self.size = len(self.function.at(x))
        if self.size:
            rows, zeros = _all_rows(self.size)
            family = Sides(self.function, rows, self.sign, zeros)
            self._add(family, self.kind, self.keeps_feasible, slice(None), self.sign)

    def multipliers(self, by_family: Mapping[Family, Array]) -> Array:
        found = by_family.get(self.blocks[0].family) if self.size else None
        if found is None:
            return np.zeros(self.size)
        return found if self.sign > 0 else np.subtract(_all_rows(self.size)[1], found)


@lru_cache(maxsize=64)
def _all_rows(size: int) -> tuple[Indices, Array]:
    """The numbers of so many rows, and their limits of zero. Solves share them."""
    rows, zeros = np.arange(size), np.zeros(size)
    rows.flags.writeable = zeros.flags.writeable = False
    return rows, zeros


def _arguments(fun: Any, args: Any) -> tuple[Any, ...]:
    """They are unpacked, as SLSQP does, unless `fun` can only take them whole."""
    if isinstance(args, Mapping | str | bytes) or is_sparse(args) or not np.iterable(args):
        return (args,)
    if isinstance(args, tuple | list | GeneratorType | map | zip):
        return tuple(args)
    if not isinstance(args, Sized):  # such as an open file, which is used up as it is read
        return (args,)
    try:
        python_signature(fun).bind(None, *args)
    except TypeError:
        return (args,)
    except ValueError:  # It has no signature to ask.
        pass
    return tuple(args)


def read_constraints(given: Any, n: int, jac: Any) -> list[Constraint]:
    """Checks all that can be checked without calling the user's functions."""
    if given is None:
        return []
    if not isinstance(given, (list, tuple)) and (
        isinstance(given, (dict, Mapping)) or not isinstance(given, Iterable)
    ):
        given = [given]
    constraints: list[Constraint] = []
    for k, item in enumerate(given):
        name = f"constraints[{k}]"
        if isinstance(item, (dict, Mapping)):
            constraints.append(_FromDict(name, item, jac if isinstance(jac, str) else None))
        elif isinstance(item, Constraint):  # Another front end has read it.
            constraints.append(item)
        elif isinstance(item, MeshConstraint):
            constraints.append(OnMesh(name, item))
        elif hasattr(item, "lb") and hasattr(item, "A"):
            constraints.append(LinearRows(name, item, n))
        elif hasattr(item, "lb") and hasattr(item, "fun"):
            constraints.append(NonlinearRows(name, item, n))
        else:
            raise TypeError(
                f"{name} must be a dict, LinearConstraint, NonlinearConstraint or "
                f"MeshConstraint, not {type(item).__name__}"
            )
    return constraints
