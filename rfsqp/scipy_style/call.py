"""What `minimize` and `minimax` share: from their arguments to a run, and on to its result."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import checks, limits
from ..base.arrays import Array
from ..base.clock import Clock
from ..base.tunables import suggestion
from ..derivatives.differences import Differences
from ..inform import Inform
from ..problem.function import Function, MeshFunction
from ..problem.problem import Block, Problem
from ..result import Result
from ..solve.methods import BY_MERIT, METHODS
from ..solve.observers import History, UserCallback
from ..solve.report import Report
from ..sqp.run import Outcome, Run
from .constraint import Constraint
from .constraints import read_bounds, read_constraints
from .meshes import mesh_fields, solve_on_meshes
from .options import Options, warn
from .second_derivatives import lagrangian_hessian

Jacobian = Callable[..., Any] | bool | str | None


class Call:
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
        options, x0 = self.options, self.x0
        lower, upper = read_bounds(bounds, len(x0))
        constraints = read_constraints(given_constraints, len(x0), jac)
        checks.optional_callable("callback", callback)
        self._check_method(constraints, hess)
        function.most_calls = options.maxfev

        clock = Clock(options.maxtime)
        x0 = np.minimum(np.maximum(x0, lower), upper)
        for constraint in constraints:
            constraint.measure(x0)
        blocks = [block for constraint in constraints for block in constraint.blocks]
        differences = Differences(options.least_step, clock=clock)
        problem = Problem(lower, upper, blocks, [objective])
        if self.method == "idsqp":
            problem.hessian = lagrangian_hessian(
                hess, self.args, objective, self.is_minimax, constraints
            )
        run = Run(
            options.tunables,
            options.tolerance,
            min(options.tolerance / 10, 1e-6),
            options.maxiter,
            self.method,
            nonmonotone=options.tunables.nonmonotone,
            warm_start=options.warm_start,
            x_scale=options.scale,
            noise=options.noise,
            saves_points=True,
            differences=differences,
            clock=clock,
        )
        report = Report(options.level) if options.level > 0 else None
        history = History(problem) if options.history else None
        caller = None if callback is None else UserCallback(callback, problem)
        run.observers += [observer for observer in (report, history, caller) if observer]

        if options.workers is None:
            outcome = solve_on_meshes(run, problem, x0)
        else:
            with options.mapper() as differences.mapper:
                outcome = solve_on_meshes(run, problem, x0)

        if report is not None:
            report.summarise(run, problem, outcome, {"objective calls": function.calls})
        result = _result(outcome)
        result.update(
            nit=run.iterations,
            nfev=function.calls,
            njev=function.jacobian_calls or differences.objective_gradients,
            maxcv=outcome.point.worst(blocks)[0],
            multipliers=[constraint.multipliers(outcome.multipliers) for constraint in constraints],
            history=None if history is None else history.entries,
        )
        result.update(mesh_fields(objective, constraints))
        if self.method in BY_MERIT:
            result["qp_iterations"] = run.qp_iterations
        return result, outcome


def _result(outcome: Outcome) -> Result:
    x: Array = outcome.point.x.copy()
    gradient, bounds = outcome.gradient, outcome.bound_multipliers
    gradient = np.full(len(x), math.nan) if gradient is None else gradient
    bounds = np.zeros(len(x)) if bounds is None else bounds
    hessian, working_set, scale, noise = outcome.warm_start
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
        x_scale=np.ones(len(x)) if scale is None else scale,
        noise=noise,
    )
