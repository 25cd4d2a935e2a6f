"""Functions of x and a mesh point."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import checks, limits
from ..base.arrays import Array
from ..intervals.check import moving_mesh
from ..intervals.family import MovingMesh
from ..intervals.interval import Interval, check_sample
from ..problem.family import Family
from ..problem.function import MeshFunction
from ..problem.problem import LINEAR, NONLINEAR, Block
from ..problem.vector import Mesh
from ..run.run import Run
from .constraint import Constraint

Domain = ArrayLike | Interval | Sequence[Interval]

# Intervals are asked for to be rid of a mesh's error, which the usual tolerance would exceed.
INTERVAL_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class MeshConstraint:
    """The constraint ``fun(x, w) <= 0`` for every w in `mesh`.

    Parameters
    ----------
    fun : callable
        `fun(x, w)` returns a value for each of the q points w, which are often only a few; or k
        values for each, in shape (q, k), which the multipliers then have too.
    mesh : array_like, Interval or list of Interval
        Points, of shape (q,) or (q, d), in an order in which neighbours have similar values; or
        all of an interval, a box or a union of them.
    jac : callable, bool or {"2-point", "3-point", "cs"}, optional
        `jac(x, w)` returns shape (q, n) or (q, k, n); True means that `fun` returns that too.
    linear : bool
        Declares that `fun` is affine in x. Over an interval it changes nothing, since the
        largest of infinitely many affine functions is curved.
    keep_feasible : bool
        Makes it a guard: where it is violated, the objective is never called.

    Examples
    --------
    The unit disc, as the half planes that hold it:

    >>> import numpy as np
    >>> from rfsqp import Interval, MeshConstraint, minimize
    >>> def outside(x, w):
    ...     return x[0] * np.cos(w) + x[1] * np.sin(w) - 1
    >>> disc = MeshConstraint(outside, Interval(0, 2 * np.pi))
    >>> minimize(lambda x: 3 * x[0] + 4 * x[1], [0, 0], constraints=disc).x.round(6).tolist()
    [-0.6, -0.8]
    """

    fun: Callable[..., Any]
    mesh: Domain
    jac: Callable[..., Any] | bool | str | None = None
    linear: bool = False
    keep_feasible: bool = False


def read_domain(name: str, mesh: Any) -> NDArray[Any] | list[Interval]:
    """The points of a mesh, or the pieces of a union."""
    pieces = [mesh] if isinstance(mesh, Interval) else mesh
    if not (isinstance(pieces, list | tuple) and any(isinstance(p, Interval) for p in pieces)):
        return mesh_points(name, mesh)
    if not all(isinstance(piece, Interval) for piece in pieces):
        raise TypeError(f"{name} must hold either numbers or Intervals, not both")
    if len({piece.low.shape for piece in pieces}) > 1:
        raise ValueError(f"the Intervals of {name} must have the same number of dimensions")
    check_sample(name, pieces)
    return list(pieces)


def mesh_family(name: str, function: MeshFunction, mesh: Any, is_absolute: bool = False) -> Mesh:
    domain = read_domain(name, mesh)
    if isinstance(domain, list):
        return MovingMesh(function, domain, is_absolute)
    return Mesh(function, domain)


def mesh_points(name: str, mesh: Any) -> NDArray[Any]:
    """A read-only view. Integers stay integers, so that a mesh may be a list of indices."""
    if hasattr(mesh, "__len__") and getattr(mesh, "ndim", None) != 0:
        limits.check_members(len(mesh), name)
    points = np.asarray(mesh).view()
    if points.dtype.kind not in "iufc":
        raise TypeError(f"{name} must hold numbers, not {points.dtype}")
    if points.ndim not in (1, 2) or not points.size:
        fault = "" if points.size else " is empty: it"
        raise ValueError(
            f"{name}{fault} must have shape (q,) or (q, k) with q > 0, not {points.shape}"
        )
    points.flags.writeable = False
    return checks.finite(name, points)


class OnMesh(Constraint):
    def __init__(self, name: str, given: MeshConstraint) -> None:
        super().__init__(name)
        self.function = MeshFunction(name, given.fun, given.jac)
        self.function.is_measured = False
        self.family = mesh_family(f"{name}.mesh", self.function, given.mesh)
        self.is_nonlinear = not given.linear or isinstance(self.family, MovingMesh)
        self.keeps_feasible = bool(given.keep_feasible)

    def measure(self, x: Array) -> None:
        self.family.measure(x)
        kind = NONLINEAR if self.is_nonlinear else LINEAR
        self._add(self.family, kind, self.keeps_feasible, slice(None), 1.0)

    def multipliers(self, by_family: Mapping[Family, Array]) -> Array:
        return self.family.shaped(by_family.get(self.family, np.zeros(self.family.size)))


def fit_tolerance(run: Run, blocks: list[Block]) -> None:
    if run.may_choose_tolerance and any(map(moving_mesh, blocks)):
        run.tolerance = INTERVAL_TOLERANCE


def points_of(blocks: list[Block]) -> Any:
    """The mesh points to which the multipliers of an objective or a constraint refer, or None."""
    if not (blocks and blocks[0].sets):
        return None
    mesh: Any = getattr(blocks[0].family, "inner", blocks[0].family)
    return mesh.distinct_points()
