"""`minimize`, and `scipy_method`, through which SciPy calls it."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..problem.function import Function
from ..problem.problem import OBJECTIVE, Block
from ..problem.vector import Vector
from ..result import Result
from .call import Call, Jacobian
from .options import DEFAULTS, warn, with_whole_maxiter


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | None = None,
    jac: Jacobian = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    hessp: Any = None,
) -> Result:
    """Minimise `fun(x, *args)`, with the arguments of `scipy.optimize.minimize`.

    Parameters
    ----------
    fun : callable
        The objective, which returns a number.
    x0 : array_like, shape (n,)
        The start. It need not be feasible.
    args : tuple
        Further arguments of `fun`, `jac` and `hess`.
    method : {"rfsqp", "fsqp", "barrier", "pdsqp", "etsqp", "idsqp"}, optional
        The iterates of the first three satisfy the inequalities. The default is "barrier" for a
        large problem with sparse derivatives, or one too large to be dense, and otherwise "rfsqp".
    jac : callable, bool or {"2-point", "3-point", "cs"}, optional
        The gradient; True if `fun` returns it too; or a scheme of differences.
    hess : callable, optional
        The objective's Hessian, dense or sparse, for "barrier" and "idsqp".
    bounds : iterable of pairs, or Bounds, optional
        None and NaN mean no bound. No function is called outside the bounds.
    constraints : constraint or iterable of them
        SciPy's dicts, `LinearConstraint` and `NonlinearConstraint`, and `MeshConstraint`.
        Where an inequality with `keep_feasible` is violated, the objective is never called, nor
        any constraint but the earlier such ones. An equality with it holds at every iterate. With
        `finite_diff_jac_sparsity`, variables that share no row are differenced together.
    tol : float, optional
        The longest last direction, 1e-7 by default.
    callback : callable, optional
        `callback(xk)` or `callback(intermediate_result)`, after each step. It may raise
        `StopIteration`.
    options : dict, optional
        maxiter, maxfev, maxtime
            The most iterations (500, or 3,000 for "barrier"), calls of `fun` and seconds.
        x_scale
            The typical size of each variable. Left out, the solver finds a scale; 1 turns that off.
        noise
            The absolute error of the objective's values. Left out, it is measured when needed.
        objective_first
            Call `fun` before the constraints at each point, for a model that computes all there.
        finite_diff_rel_step, eps
            The step of a difference relative to x, and the least step.
        workers
            For differences: a number of threads, an executor, a Dask client or a `map`.
        warm_start
            An earlier result, an `error.rfsqp_result` or a callback's `intermediate_result`, whose
            Hessian, working set, scale and noise are reused.
        checkpoint
            The path of a file that keeps the last iterate. If it exists, the run goes on from it.
        max_step
            How far from the present iterate a function may be called: a number, or one for each
            variable.
        disp, iprint, history, param, ftol
            Printing, a record of the iterates, tunables, and SLSQP's name for `tol` squared.
    hessp : optional
        Accepted, as SciPy's, and not used.

    Returns
    -------
    Result
        With `x`, `fun`, `success`, `message`, `multipliers` and more. A failure is a result too.
        An exception that passes out of the run has the result so far as `error.rfsqp_result`.

    Examples
    --------
    >>> import rfsqp
    >>> in_disc = {"type": "ineq", "fun": lambda x: 2 - x @ x}
    >>> result = rfsqp.minimize(lambda x: x[0] + x[1], [0, 0], constraints=in_disc)
    >>> result.success, result.x.round(4), result.maxcv
    (True, array([-1., -1.]), 0.0)
    """
    call = Call(x0, args, method, tol, options)
    return _solve(call, fun, jac, hess, hessp, bounds, constraints, callback)


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Jacobian = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    method: str | None = None,
    **options: Any,
) -> Result:
    """`scipy.optimize.minimize(..., method=rfsqp.scipy_method)` calls this.

    Where a library takes only the name of a method, use `replacing_slsqp`.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, callback, tol, method
        As for `minimize`. Give `method` among SciPy's `options`.
    **options
        Those of `minimize`, which SciPy passes as keywords.

    Returns
    -------
    Result
        That of `minimize`, with its own statuses and signs.

    Examples
    --------
    >>> import rfsqp
    >>> from scipy.optimize import minimize, rosen
    >>> minimize(rosen, [0, 0], method=rfsqp.scipy_method, bounds=[(0, 0.5)] * 2).x.round(4)
    array([0.5 , 0.25])
    """
    # SciPy passes its other arguments too, as None where the user gave none.
    options = {key: value for key, value in options.items() if key in DEFAULTS or value is not None}
    call = Call(x0, args, method, tol, with_whole_maxiter(options))
    call.hides_fixed_gradients = True
    return _solve(call, fun, jac, hess, hessp, bounds, constraints, callback)


def scalar_objective(fun: Any, jac: Jacobian, call: Call) -> tuple[Block, Function]:
    function = Function("fun", fun, jac, call.args)
    function.size = 1
    return Block(Vector(function), OBJECTIVE), function


def _solve(call: Call, fun: Any, jac: Jacobian, hess: Any, hessp: Any, *rest: Any) -> Result:
    if callable(hessp):
        warn("no method uses hessp")
    return call.solve(*scalar_objective(fun, jac, call), jac, hess, *rest)
