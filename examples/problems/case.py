"""A test problem, written once in vector form and posed through any front end."""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import rfsqp

Array = NDArray[np.float64]
BIGBND = 1e10


@dataclass(frozen=True)
class Functions:
    """`values(x)` and `jacobian(x)`; for a set, `values(x, w)` and `jacobian(x, w)` on `mesh`."""

    values: Callable[..., Any]
    jacobian: Callable[..., Any] | None = None
    mesh: NDArray[Any] | None = None

    def at(self, x: Array) -> Array:
        return np.atleast_1d(self.values(x) if self.mesh is None else self.values(x, self.mesh))

    def rows(self, x: Array) -> Array:
        assert self.jacobian is not None
        return np.atleast_2d(self.jacobian(x) if self.mesh is None else self.jacobian(x, self.mesh))


def affine(matrix: ArrayLike, limits: ArrayLike) -> Functions:
    """The rows of `matrix @ x - limits`."""
    rows, offsets = np.array(matrix, float), np.array(limits, float)
    return Functions(lambda x: rows @ x - offsets, lambda x: rows)


class Scalars:
    """Groups of functions as callbacks in j, which runs through them in order."""

    def __init__(self, groups: list[Functions], x: Array) -> None:
        self.groups = groups
        self.owners = [(group, k) for group in groups for k in range(len(group.at(x)))]
        self.has_gradients = all(group.jacobian is not None for group in groups)
        self._last: dict[tuple[int, bool], tuple[bytes, Any]] = {}

    def _member(self, j: int, x: Array, gradient: bool) -> Any:
        group, k = self.owners[j]
        key, last = x.tobytes(), self._last.get((id(group), gradient))
        if last is None or last[0] != key:
            with np.errstate(all="ignore"):
                last = key, group.rows(x) if gradient else group.at(x).tolist()
            self._last[id(group), gradient] = last
        return last[1][k]

    def value(self, nparam: int, j: int, x: Array) -> float:
        return float(self._member(j, x, gradient=False))

    def gradient(self, nparam: int, j: int, x: Array) -> Array:
        return np.array(self._member(j, x, gradient=True), float)


@dataclass(frozen=True)
class Case:
    """Minimise the largest objective. In each list of inequalities the sets come last."""

    name: str
    start: ArrayLike
    optimum: float
    objectives: list[Functions]
    nonlinear: list[Functions] = field(default_factory=list)
    linear: list[Functions] = field(default_factory=list)
    nonlinear_equalities: list[Functions] = field(default_factory=list)
    linear_equalities: list[Functions] = field(default_factory=list)
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    eps: float = 1e-7

    @property
    def x0(self) -> Array:
        return np.array(self.start, float)

    @property
    def bounds(self) -> tuple[Array, Array]:
        return np.full_like(self.x0, self.lower), np.full_like(self.x0, self.upper)

    @property
    def constraints(self) -> list[Functions]:
        return self.nonlinear + self.linear + self.nonlinear_equalities + self.linear_equalities

    def arguments(self, differences: bool = False) -> dict[str, Any]:
        """The keywords of `rfsqp()`, with fresh arrays."""
        x = self.x0
        objectives, constraints = Scalars(self.objectives, x), Scalars(self.constraints, x)

        def count(groups: list[Functions]) -> int:
            return sum(len(group.at(x)) if group.mesh is None else 1 for group in groups)

        def sizes(groups: list[Functions]) -> list[int]:
            return [len(group.mesh) for group in groups if group.mesh is not None]

        def gradient(of: Scalars) -> Any:
            return of.gradient if of.has_gradients and not differences else None

        return {
            "nparam": len(x),
            "nf": count(self.objectives),
            "nineq": count(self.nonlinear + self.linear),
            "nineqn": count(self.nonlinear),
            "nfsr": len(sizes(self.objectives)),
            "ncsrn": len(sizes(self.nonlinear)),
            "ncsrl": len(sizes(self.linear)),
            "neq": count(self.nonlinear_equalities + self.linear_equalities),
            "neqn": count(self.nonlinear_equalities),
            "mesh_pts": sizes(self.objectives + self.nonlinear + self.linear),
            "iprint": 0,
            "miter": 500,
            "eps": self.eps,
            "bigbnd": BIGBND,
            "x": x,
            "bl": self.bounds[0],
            "bu": self.bounds[1],
            "f": np.zeros(len(objectives.owners)),
            "g": np.zeros(len(constraints.owners)),
            "lambda_": np.zeros(len(x) + len(objectives.owners) + len(constraints.owners)),
            "obj": objectives.value,
            "constr": constraints.value,
            "gradob": gradient(objectives),
            "gradcn": gradient(constraints),
            "stats": {},
        }

    def solve(self, differences: bool = False, **changes: Any) -> SimpleNamespace:
        """Calls `rfsqp()`, and gathers what it filled in."""
        given = self.arguments(differences) | changes
        return _gathered(rfsqp.rfsqp(**given), given)

    def solve_with_cfsqp(self, differences: bool = False, **changes: Any) -> SimpleNamespace:
        given = self.arguments(differences)
        for name in ("obj", "constr", "gradob", "gradcn"):
            given[name] = as_cfsqp(given[name])
        given |= {"mode": 100, "inform": None, "epseqn": 1e-8, "udelta": 0.0, "cd": None} | changes
        return _gathered(rfsqp.cfsqp(**given), given)

    def keywords(self) -> dict[str, Any]:
        """The bounds and constraints for `minimize`. SciPy takes them too, if none is a set."""
        from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

        constraints: list[Any] = []
        origin = np.zeros_like(self.x0)
        for groups, is_linear, low in (
            (self.nonlinear, False, -np.inf),
            (self.linear, True, -np.inf),
            (self.nonlinear_equalities, False, 0.0),
            (self.linear_equalities, True, 0.0),
        ):
            for group in groups:
                if group.mesh is not None:
                    made: Any = rfsqp.MeshConstraint(
                        group.values, group.mesh, group.jacobian, is_linear
                    )
                elif is_linear:
                    limit = -group.at(origin)
                    made = LinearConstraint(group.rows(origin), limit + low, limit)
                else:
                    made = NonlinearConstraint(group.values, low, 0, group.jacobian or "2-point")
                constraints.append(made)
        is_bounded = np.isfinite(self.bounds).any()
        return {"bounds": Bounds(*self.bounds) if is_bounded else None, "constraints": constraints}


def as_cfsqp(callback: Any) -> Any:
    """A returning callback of `rfsqp()` as one of `cfsqp()`, whose j starts at 1."""
    if callback is None:
        return rfsqp.grobfd
    return lambda nparam, j, x, *_: callback(nparam, j - 1, x)


def _gathered(inform: int, given: dict[str, Any]) -> SimpleNamespace:
    filled = {name: given[name] for name in ("x", "f", "g", "lambda_")}
    return SimpleNamespace(
        inform=inform, value=max(given["f"], default=0), **filled, **given["stats"]
    )
