"""`minimax`: the least of the largest of many values."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..problem.family import Family, Mirrored
from ..problem.function import Function, MeshFunction
from ..problem.problem import OBJECTIVE, Block
from ..problem.vector import Mesh, MirroredMesh, Vector
from ..result import Result
from .call import Call, Jacobian
from .meshes import mesh_points


def minimax(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    mesh: ArrayLike | None = None,
    absolute: bool = False,
    jac: Jacobian = None,
    method: str | None = "rfsqp",
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Minimise the largest of the values `fun(x)`, or with `absolute` of their magnitudes.

    With `mesh`, `fun(x, w)` returns the values at the points w, and `jac(x, w)` a row for each.
    The result adds `objectives`, the values, and `weights`, their multipliers. The rest is as in
    `minimize`.
    """
    call = Call(x0, args, method, tol, options, is_minimax=True)
    function: Function | MeshFunction
    if mesh is None:
        function = Function("fun", fun, jac, call.args)
        family: Family = Vector(function)
    else:
        function = MeshFunction("fun", fun, jac, call.args)
        family = Mesh(function, mesh_points("mesh", mesh))
    role = family
    if absolute:
        role = Mirrored(family) if mesh is None else MirroredMesh(family)
    objective = Block(role, OBJECTIVE, 0 if mesh is None else 2 if absolute else 1)
    result, outcome = call.solve(objective, function, jac, hess, bounds, constraints, callback)
    values, weights = outcome.point.parts.get(role), outcome.multipliers.get(role)
    result["objectives"] = None if values is None else values[: family.size].copy()
    result["weights"] = Mirrored.signed(weights) if absolute and weights is not None else weights
    return result
