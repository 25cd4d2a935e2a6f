"""SciPy's forms of bounds and constraints, recognised by their attributes, and meshes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import checks, limits
from ..base.arrays import Array, Indices
from ..base.tunables import suggestion
from ..problem.family import Family
from ..problem.function import Function, MeshFunction
from ..problem.problem import LINEAR, LINEAR_EQUALITY, NONLINEAR, NONLINEAR_EQUALITY, Block
from ..problem.vector import Matrix, Mesh, Sides
from .options import warn

DICT_KEYS = ("type", "fun", "jac", "args", "keep_feasible")


@dataclass(frozen=True, eq=False)
class MeshConstraint:
    """fun(x, w) <= 0 for each w in `mesh`, which has shape (q,) or (q, k).

    `fun(x, w)` returns a value, and `jac(x, w)` a row, for each of the points w. Neighbours in
    the mesh should have similar values. `linear` declares that fun is affine in x.
    """

    fun: Callable[..., Any]
    mesh: ArrayLike
    jac: Callable[..., Any] | bool | str | None = None
    linear: bool = False
    keep_feasible: bool = False


def mesh_points(name: str, mesh: Any) -> NDArray[Any]:
    """A read-only view. Integers stay integers, so that a mesh may be a list of indices."""
    if hasattr(mesh, "__len__") and getattr(mesh, "ndim", None) != 0:
        limits.check_members(len(mesh), name)
    points = np.asarray(mesh).view()
    if points.dtype.kind not in "iufc":
        raise TypeError(f"{name} must hold numbers, not {points.dtype}")
    if points.ndim not in (1, 2) or not points.size:
        raise ValueError(f"{name} must have shape (q,) or (q, k) with q > 0, not {points.shape}")
    points.flags.writeable = False
    return checks.finite(name, points)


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
    lower, upper = _spread("bounds", low, n), _spread("bounds", high, n)
    checks.ordered("the lower bounds", lower, "the upper bounds", upper)
    return lower, upper


def _spread(name: str, value: Any, size: int) -> Array:
    array = checks.reals(name, value)
    if array.size == 1:
        return array.ravel().repeat(size)
    if array.shape not in ((size,), (size, 1)):
        raise ValueError(f"{name} has shape {array.shape}, but ({size},) was expected")
    return array.ravel()


class Constraint:
    """One of the user's constraints, as the blocks that stand for it."""

    size: int
    is_nonlinear = True
    keeps_feasible = False
    hess: Any = None

    def __init__(self, name: str) -> None:
        self.name = name
        self.blocks: list[Block] = []
        self.origins: list[tuple[Indices | slice, float]] = []  # each block's rows and sign

    def measure(self, x: Array) -> None:
        """Completes the blocks, where that takes a call."""

    def multipliers(self, by_family: Mapping[Family, Array]) -> Array:
        """A multiplier for each of the user's rows, with the sign of the user's function."""
        found = np.zeros(self.size)
        for block, (rows, sign) in zip(self.blocks, self.origins, strict=True):
            if block.family in by_family:
                found[rows] += by_family[block.family] if sign > 0 else -by_family[block.family]
        return found

    def _split(
        self, given: Any, kinds: tuple[int, int], family: Callable[[Indices, float, Array], Family]
    ) -> None:
        """Makes a block of the upper sides, of the lower sides and of the equalities."""
        lower = _spread(f"{self.name}.lb", given.lb, self.size)
        upper = _spread(f"{self.name}.ub", given.ub, self.size)
        checks.ordered(f"{self.name}.lb", lower, f"{self.name}.ub", upper)
        keep = getattr(given, "keep_feasible", False)
        keep = _spread(f"{self.name}.keep_feasible", keep, self.size)
        groups = [(False, keep == 0), (True, keep != 0)] if keep.any() else [(False, True)]
        differ = lower < upper
        for kind, sign, limit, chosen in (
            (kinds[0], 1.0, upper, differ & (upper < np.inf)),
            (kinds[0], -1.0, lower, differ & (lower > -np.inf)),
            (kinds[1], 1.0, upper, ~differ),
        ):
            for protected, group in groups:
                rows = (chosen & group).nonzero()[0]
                if len(rows):
                    self._add(family(rows, sign, limit[rows]), kind, protected, rows, sign)

    def _add(
        self, family: Family, kind: int, protected: bool, rows: Indices | slice, sign: float
    ) -> None:
        if protected and kind == NONLINEAR_EQUALITY:
            warn(f"keep_feasible has no effect on the nonlinear equalities of {self.name}")
            protected = False
        self.blocks.append(Block(family, kind, isinstance(family, Mesh), protected))
        self.origins.append((rows, sign))


class _Linear(Constraint):
    is_nonlinear = False

    def __init__(self, name: str, given: Any, n: int, scale: Array | None) -> None:
        super().__init__(name)
        matrix = given.A
        if len(getattr(matrix, "shape", ())) == 2:
            limits.check_rows(matrix.shape[0], n, name)
        matrix = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        matrix = checks.finite(f"{name}.A", np.atleast_2d(checks.reals(f"{name}.A", matrix)))
        if matrix.shape[1:] != (n,):
            raise ValueError(f"{name}.A has shape {matrix.shape}, but (m, {n}) was expected")
        matrix = matrix if scale is None else matrix * scale
        self.size = len(matrix)

        def family(rows: Indices, sign: float, limit: Array) -> Family:
            return Matrix(sign * matrix[rows], sign * limit, name, rows)

        self._split(given, (LINEAR, LINEAR_EQUALITY), family)


class _Nonlinear(Constraint):
    def __init__(self, name: str, given: Any, scale: Array | None) -> None:
        super().__init__(name)
        self.given, self.hess = given, getattr(given, "hess", None)
        self.keeps_feasible = bool(np.any(getattr(given, "keep_feasible", False)))
        self.function = Function(name, given.fun, getattr(given, "jac", None), (), scale)

    def measure(self, x: Array) -> None:
        self.size = len(self.function.at(x))
        self._split(
            self.given,
            (NONLINEAR, NONLINEAR_EQUALITY),
            lambda rows, sign, limit: Sides(self.function, rows, sign, limit),
        )


class _FromDict(Constraint):
    def __init__(
        self, name: str, given: Mapping[str, Any], scheme: Any, scale: Array | None
    ) -> None:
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
        self.function = Function(name, given["fun"], scheme if jac is None else jac, args, scale)
        self.kind, self.sign = (NONLINEAR, -1.0) if kind == "ineq" else (NONLINEAR_EQUALITY, 1.0)
        self.keeps_feasible = bool(given.get("keep_feasible", False))

    def measure(self, x: Array) -> None:
        self.size = len(self.function.at(x))
        if self.size:
            family = Sides(self.function, np.arange(self.size), self.sign, np.zeros(self.size))
            self._add(family, self.kind, self.keeps_feasible, slice(None), self.sign)


class _OnMesh(Constraint):
    def __init__(self, name: str, given: MeshConstraint, scale: Array | None) -> None:
        super().__init__(name)
        function = MeshFunction(name, given.fun, given.jac, (), scale)
        family = Mesh(function, mesh_points(f"{name}.mesh", given.mesh))
        self.size = family.size
        kind = LINEAR if given.linear else NONLINEAR
        self.is_nonlinear, self.keeps_feasible = not given.linear, bool(given.keep_feasible)
        self._add(family, kind, self.keeps_feasible, slice(None), 1.0)


def read_constraints(given: Any, n: int, jac: Any, scale: Array | None) -> list[Constraint]:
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
            constraints.append(_FromDict(name, item, jac if isinstance(jac, str) else None, scale))
        elif isinstance(item, MeshConstraint):
            constraints.append(_OnMesh(name, item, scale))
        elif hasattr(item, "lb") and hasattr(item, "A"):
            constraints.append(_Linear(name, item, n, scale))
        elif hasattr(item, "lb") and hasattr(item, "fun"):
            constraints.append(_Nonlinear(name, item, scale))
        else:
            raise TypeError(
                f"{name} must be a dict, LinearConstraint, NonlinearConstraint or "
                f"MeshConstraint, not {type(item).__name__}"
            )
    return constraints
