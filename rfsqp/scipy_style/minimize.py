"""`minimize`, and `scipy_method`, through which SciPy calls it."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..problem.function import Function
from ..problem.problem import OBJECTIVE, Block
from ..problem.vector import Vector
from ..result import Result
from .call import Call, Jacobian
from .options import DEFAULTS


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | None = "rfsqp",
    jac: Jacobian = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Minimise `fun(x, *args)`, with the arguments of `scipy.optimize.minimize`.

    `tol` bounds the length of the last direction. The options are `maxiter`, `maxfev`,
    `maxtime`, `disp`, `x_scale`, `param`, `workers`, `history` and `warm_start`.
    """
    call = Call(x0, args, method, tol, options)
    function = Function("fun", fun, jac, call.args)
    function.size = 1
    objective = Block(Vector(function), OBJECTIVE)
    return call.solve(objective, function, jac, hess, bounds, constraints, callback)[0]


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Jacobian = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    method: str = "rfsqp",
    **options: Any,
) -> Result:
    """`scipy.optimize.minimize(..., method=rfsqp.scipy_method)` calls this.

    SciPy's `options` arrive as keywords, and may include `method`.
    """
    # SciPy passes its other arguments too, as None where the user gave none.
    options = {key: value for key, value in options.items() if key in DEFAULTS or value is not None}
    return minimize(fun, x0, args, method, jac, hess, bounds, constraints, tol, callback, options)
