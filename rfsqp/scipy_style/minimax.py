"""`minimax`: the least of the largest of many values."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..inform import Halt
from ..intervals.family import MovingMesh
from ..problem.family import Family, Mirrored
from ..problem.function import Function, MeshFunction
from ..problem.problem import OBJECTIVE, Block
from ..problem.vector import Mesh, Vector
from ..result import Result
from ..run.outcome import Outcome
from ..run.run import Run
from .call import Call, Jacobian
from .meshes import Domain, mesh_family


class _MinimaxCall(Call):
    is_minimax = True
    family: Family  # the user's values, which the objective mirrors if they are absolute

    def _result(self, run: Run, outcome: Outcome) -> Result:
        result, role = super()._result(run, outcome), self.objective.family
        values, weights = outcome.point.parts.get(role), outcome.multipliers.get(role)
        if weights is not None and role is not self.family:
            weights = Mirrored.signed(weights)
        result["objectives"] = None if values is None else self._table(outcome.point.x, values)
        result["weights"] = None if weights is None else self.family.shaped(weights)
        result["nfev"] = self.function.calls
        return result

    def _table(self, x: Array, values: Array) -> Array:
        """Over an interval, each column has been followed only at its own peaks."""
        family, values = self.family, values[: self.family.size].copy()
        if not isinstance(family, Mesh):
            return values
        table = family.shaped(values, absent=math.nan)
        if table.size > len(values):
            with suppress(Halt):
                return family.function.at(x, family.distinct_points()).reshape(table.shape)
        return table


def minimax(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    mesh: Domain | None = None,
    absolute: bool = False,
    jac: Jacobian = None,
    method: str | None = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Minimise the largest of the values `fun(x)`, or with `absolute` of their magnitudes.

    Parameters
    ----------
    fun : callable
        `fun(x, *args)` returns one value or more. With `mesh`, `fun(x, w, *args)` returns a value
        for each of the q points w, which are often only a few; or k values each, in shape (q, k).
    x0 : array_like, shape (n,)
        The start.
    args : tuple
        Further arguments of `fun`, `jac` and `hess`.
    mesh : array_like, Interval or list of Interval, optional
        Points, of shape (q,) or (q, k); or all of an interval, a box or a union of them.
    absolute : bool
        Minimise the largest magnitude.
    jac : callable, bool or {"2-point", "3-point", "cs"}, optional
        It takes the arguments of `fun`, and returns a row for each value.
    hess : callable, optional
        For "barrier" and "idsqp", and not over intervals: `hess(x, weights)`, the weighted sum of
        the Hessians.
    method, bounds, constraints, tol, callback, options
        As for `minimize`.

    Returns
    -------
    Result
        That of `minimize`, with `objectives`, the values; `weights`, their multipliers, whose
        magnitudes sum to 1; and `mesh`, the points to which both refer.

    Examples
    --------
    The centre of the smallest circle around three points:

    >>> import numpy as np
    >>> from rfsqp import minimax
    >>> points = np.array([[0, 0], [4, 0], [1, 3]])
    >>> result = minimax(lambda x: ((points - x) ** 2).sum(axis=1), [0, 0])
    >>> result.x.round(4).tolist(), round(result.fun, 4)
    ([2.0, 1.0], 5.0)
    """
    call = _MinimaxCall(x0, args, method, tol, options)
    function: Function | MeshFunction
    if mesh is None:
        function = Function("fun", fun, jac, call.args)
        family: Family = Vector(function)
    else:
        function = MeshFunction("fun", fun, jac, call.args)
        family = mesh_family("mesh", function, mesh, bool(absolute))
        function.is_measured = False
    if isinstance(family, MovingMesh) and callable(hess):
        raise ValueError("hess cannot be used over an Interval, whose mesh moves with x")
    call.family, role = family, Mirrored(family) if absolute else family
    objective = Block(role, OBJECTIVE, 0 if mesh is None else 2 if absolute else 1)
    return call.solve(objective, function, jac, hess, bounds, constraints, callback)
