"""Functions of x and a mesh point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import checks, limits
from ..base.arrays import Array
from ..problem.function import MeshFunction
from ..problem.problem import LINEAR, NONLINEAR, Block, Problem
from ..problem.vector import Mesh
from ..solve.methods import solve
from ..sqp.run import Outcome, Run
from .constraint import Constraint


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


class OnMesh(Constraint):
    def __init__(self, name: str, given: MeshConstraint) -> None:
        super().__init__(name)
        function = MeshFunction(name, given.fun, given.jac)
        family = Mesh(function, mesh_points(f"{name}.mesh", given.mesh))
        self.size = family.size
        kind = LINEAR if given.linear else NONLINEAR
        self.is_nonlinear, self.keeps_feasible = not given.linear, bool(given.keep_feasible)
        self._add(family, kind, self.keeps_feasible, slice(None), 1.0)


def solve_on_meshes(run: Run, problem: Problem, x0: Array) -> Outcome:
    return solve(run, problem, x0)


def mesh_fields(objective: Block, constraints: list[Constraint]) -> dict[str, Any]:
    """The mesh points to which the result's multipliers refer."""

    def points(blocks: list[Block]) -> Any:
        family = getattr(blocks[0].family, "inner", blocks[0].family) if blocks else None
        return family.points if isinstance(family, Mesh) else None

    return {
        "mesh": points([objective]),
        "constraint_meshes": [points(constraint.blocks) for constraint in constraints],
    }
