"""`minimize`, `minimax` and `scipy_method`: the front ends in SciPy's conventions."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks, limits
from ..base.arrays import Array
from ..base.clock import Clock
from ..base.tunables import suggestion
from ..derivatives.differences import Differences
from ..inform import Inform
from ..problem.family import Family, Mirrored
from ..problem.function import Function, MeshFunction
from ..problem.problem import OBJECTIVE, Block, Problem
from ..problem.vector import Mesh, MirroredMesh, Vector
from ..result import Result
from ..solve.methods import BY_MERIT, METHODS, solve
from ..solve.observers import History, UserCallback
from ..solve.report import Report
from ..sqp.run import Outcome, Run
from .constraints import Constraint, mesh_points, read_bounds, read_constraints
from .options import DEFAULTS, Options, warn
from .second_derivatives import lagrangian_hessian

Jacobian = Callable[..., Any] | bool | str | None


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
    call = _Call(x0, args, method, tol, options)
    function = Function("fun", fun, jac, call.args, call.options.scale)
    function.size = 1
    objective = Block(Vector(function), OBJECTIVE)
    return call.solve(objective, function, jac, hess, bounds, constraints, callback)[0]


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
    call = _Call(x0, args, method, tol, options, is_minimax=True)
    function: Function | MeshFunction
    if mesh is None:
        function = Function("fun", fun, jac, call.args, call.options.scale)
        family: Family = Vector(function)
    else:
        function = MeshFunction("fun", fun, jac, call.args, call.options.scale)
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


class _Call:
    """The part of a call that does not depend on the form of the objective."""

    def __init__(
        self, x0: Any, args: Any, method: Any, tol: Any, options: Any, is_minimax: bool = False
    ) -> None:
        self.is_minimax = is_minimax
        limits.check_variables("x0", np.size(x0) if hasattr(x0, "shape") else 0)
        self.x0 = np.atleast_1d(checks.reals("x0", x0))
        if self.x0.ndim != 1 or not len(self.x0):
            raise ValueError(
                f"x0 must be a vector of at least one value, not shape {self.x0.shape}"
            )
        limits.check_variables("x0", len(self.x0))
        checks.finite("x0", self.x0)
        self.args = args if isinstance(args, tuple) else (args,)
        self.method = "rfsqp" if method is None else str(method).lower()
        if self.method not in METHODS:
            raise ValueError(
                f"method must be one of {', '.join(METHODS)}, not {method!r}."
                + suggestion(self.method, METHODS)
            )
        self.options = Options(options, tol, len(self.x0))

    def _check_method(self, constraints: list[Constraint], hess: Any) -> None:
        if hess is not None and self.method != "idsqp":
            warn(f"method {self.method!r} does not use hess; 'idsqp' does")
        is_strict = self.options.tunables.strict_feasible
        for constraint in constraints if self.method in BY_MERIT else ():
            if constraint.is_nonlinear and (is_strict or constraint.keeps_feasible):
                raise ValueError(
                    f"method {self.method!r} leaves nonlinear constraints on its way, so it cannot "
                    f"honour {'STRICT_FEASIBLE' if is_strict else 'keep_feasible'} on "
                    f"{constraint.name}; use method='rfsqp'"
                )

    def solve(
        self,
        objective: Block,
        function: Function | MeshFunction,
        jac: Jacobian,
        hess: Any,
        bounds: Any,
        given_constraints: Any,
        callback: Callable[..., Any] | None,
    ) -> tuple[Result, Outcome]:
        options, x0, scale = self.options, self.x0, self.options.scale
        lower, upper = read_bounds(bounds, len(x0))
        constraints = read_constraints(given_constraints, len(x0), jac, scale)
        checks.optional_callable("callback", callback)
        self._check_method(constraints, hess)
        if scale is not None:
            x0, lower, upper = x0 / scale, lower / scale, upper / scale
        function.most_calls = options.maxfev

        clock = Clock(options.maxtime)
        x0 = np.minimum(np.maximum(x0, lower), upper)
        for constraint in constraints:
            constraint.measure(x0)
        blocks = [block for constraint in constraints for block in constraint.blocks]
        differences = Differences(options.least_step, clock=clock)
        problem = Problem(lower, upper, blocks, [objective], differences)
        if self.method == "idsqp":
            problem.hessian = lagrangian_hessian(
                hess, self.args, objective, self.is_minimax, constraints, scale
            )
        run = Run(
            options.tunables,
            options.tolerance,
            min(options.tolerance / 10, 1e-6),
            options.maxiter,
            self.method,
            nonmonotone=options.tunables.nonmonotone,
            warm_start=options.warm_start,
            clock=clock,
        )
        report = Report(options.level, scale=scale) if options.level > 0 else None
        history = History(problem, scale) if options.history else None
        caller = None if callback is None else UserCallback(callback, problem, scale)
        run.observers += [observer for observer in (report, history, caller) if observer]

        if options.workers is None:
            outcome = solve(run, problem, x0)
        else:
            with options.mapper() as differences.mapper:
                outcome = solve(run, problem, x0)

        if report is not None:
            report.summarise(run, problem, outcome, {"objective calls": function.calls})
        result = _result(outcome, scale)
        result.update(
            nit=run.iterations,
            nfev=function.calls,
            njev=function.jacobian_calls or differences.objective_gradients,
            maxcv=outcome.point.worst(blocks)[0],
            multipliers=[constraint.multipliers(outcome.multipliers) for constraint in constraints],
            history=None if history is None else history.entries,
        )
        if self.method in BY_MERIT:
            result["qp_iterations"] = run.qp_iterations
        return result, outcome


def _result(outcome: Outcome, scale: Array | None) -> Result:
    """The outcome in the user's variables."""
    x: Array = outcome.point.x.copy()
    gradient, bounds = outcome.gradient, outcome.bound_multipliers
    gradient = np.full(len(x), math.nan) if gradient is None else gradient
    bounds = np.zeros(len(x)) if bounds is None else bounds
    hessian, working_set = outcome.warm_start
    if scale is not None:
        x, gradient, bounds = x * scale, gradient / scale, bounds / scale
        hessian = None if hessian is None else hessian / np.outer(scale, scale)
    return Result(
        message=outcome.message,
        success=outcome.inform == Inform.CONVERGED,
        status=outcome.inform,
        fun=outcome.point.objective,
        x=x,
        jac=gradient,
        kkt=outcome.kkt,
        gave_way=outcome.gave_way,
        bound_multipliers=bounds,
        hess=hessian,
        working_set=working_set,
    )
