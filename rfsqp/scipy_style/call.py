"""What `minimize` and `minimax` share: from their arguments to a run, and on to its result."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..base import checks, limits
from ..base.arrays import Array
from ..base.clock import Clock
from ..derivatives.differences import Differences
from ..inform import Halt
from ..problem.function import UserFunction
from ..problem.problem import Block, Problem
from ..result import Result
from ..solve.methods import BY_MERIT, METHODS
from ..solve.observers import History, UserCallback
from ..solve.report import Report
from ..sqp.run import Observer, Outcome, Run
from ..tunables import suggestion
from .constraint import Constraint, layers
from .constraints import read_bounds, read_constraints
from .fields import mark_unknown, result_of
from .meshes import mesh_fields, solve_on_meshes
from .options import Options, warn
from .order import Leader, Visits
from .parallel import SHARED_STATE, ParallelDifferences
from .second_derivatives import lagrangian_hessian
from .stale import ADVICE, check_freshness

Jacobian = Callable[..., Any] | bool | str | None


def read_method(method: Any) -> str:
    name = "rfsqp" if method is None else str(method).lower()
    if name not in METHODS:
        raise ValueError(
            f"method must be one of {', '.join(METHODS)}, not {method!r}."
            + suggestion(name, METHODS)
        )
    return name


class Call:
    """The part of a call that does not depend on the form of the objective."""

    # SciPy's methods give no gradient for a fixed variable once anything takes differences.
    hides_fixed_gradients = False

    def __init__(
        self, x0: Any, args: Any, method: Any, tol: Any, options: Any, is_minimax: bool = False
    ) -> None:
        self.is_minimax = is_minimax
        self.observers: list[Observer] = []  # beyond those that the arguments ask for
        if hasattr(x0, "shape"):  # before it is copied
            limits.check_variables("x0", math.prod(x0.shape))
        self.x0 = checks.reals("x0", x0)
        if not self.x0.ndim:
            self.x0 = self.x0.reshape(1)
        if self.x0.ndim != 1 or not len(self.x0):
            raise ValueError(
                f"x0 must be a vector of at least one value, not shape {self.x0.shape}"
            )
        limits.check_variables("x0", len(self.x0))
        if not math.isfinite(sum(self.x0.tolist())):  # On a few values this is quicker than NumPy.
            checks.finite("x0", self.x0)
        self.args = args if isinstance(args, tuple) else (args,)
        self.method = read_method(method)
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
        for constraint in constraints if self.options.objective_first else ():
            if constraint.keeps_feasible or (is_strict and constraint.functions()):
                raise ValueError(
                    "objective_first calls the objective before it knows that a point is feasible, "
                    f"which {'STRICT_FEASIBLE' if is_strict else 'keep_feasible'} forbids on "
                    f"{constraint.name}; give up one of them"
                )

    def _arrange(
        self, objective: Block, function: UserFunction, constraints: list[Constraint], x0: Array
    ) -> Visits:
        """Sets the order of the calls, and makes the first of each constraint."""
        options = self.options
        leader = Leader(function, objective.family) if options.objective_first else None
        visits = Visits(function, leader)
        for constraint in constraints:
            for each in constraint.functions():
                each.usher = visits if constraint.is_nonlinear else leader
            try:
                constraint.measure(x0)
            except (LookupError, AttributeError, NameError, TypeError) as error:
                if leader is None and hasattr(error, "add_note"):
                    error.add_note(ADVICE)
                raise
        if options.relative_step is not None:
            for block in [objective, *(b for each in constraints for b in each.blocks)]:
                for family in layers(block.family):
                    if family.relative_step is None:
                        family.relative_step = options.relative_step
        return visits

    def solve(
        self,
        objective: Block,
        function: UserFunction,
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
        if bounds is not None and constraints:  # They are about to be called there.
            x0 = np.minimum(np.maximum(x0, lower), upper)
        visits = self._arrange(objective, function, constraints, x0)
        blocks = [block for constraint in constraints for block in constraint.blocks]
        kind = Differences if options.workers is None else ParallelDifferences
        differences = kind(options.least_step, clock=clock)
        problem = Problem(lower, upper, blocks, [objective])
        if self.method == "idsqp":
            problem.hessian = lagrangian_hessian(
                hess, self.args, objective, self.is_minimax, constraints
            )
        run = Run(
            options.tunables,
            options.tolerance,
            options.equality_tolerance,
            options.maxiter,
            self.method,
            nonmonotone=options.tunables.nonmonotone,
            warm_start=options.warm_start,
            x_scale=options.scale,
            noise=options.noise,
            objective_tolerance=options.objective_tolerance,
            may_choose_tolerance=options.is_default_tolerance,
            from_identity=options.from_identity,
            saves_points=True,
            differences=differences,
            clock=clock,
        )
        report = Report(options.level) if options.level > 0 else None
        history = History(problem) if options.history else None
        caller = None if callback is None else UserCallback(callback, problem)
        run.observers += filter(None, (report, history, caller, *self.observers))

        if isinstance(differences, ParallelDifferences):
            functions = [function, *(f for each in constraints for f in each.functions())]
            with differences.on(options.workers, functions, visits):
                outcome = solve_on_meshes(run, problem, x0)
            if differences.found_state:
                outcome.message += f" {SHARED_STATE}"
        else:
            outcome = solve_on_meshes(run, problem, x0)
        if visits.leader is not None:
            with suppress(Halt):  # Its caller will read the answer from the model.
                visits.leader.bring_to(outcome.point.x)
        elif visits.hashes:
            check_freshness(outcome, objective, constraints, visits)

        if report is not None:
            report.summarise(run, problem, outcome, {"objective calls": function.calls})
        result = result_of(outcome)
        result.update(
            nit=run.iterations,
            nfev=function.calls,
            njev=function.jacobian_calls or differences.objective_gradients,
            ncev=len(visits.hashes),
            maxcv=outcome.point.worst(blocks)[0],
            multipliers=[constraint.multipliers(outcome.multipliers) for constraint in constraints],
            history=None if history is None else history.entries,
        )
        if differences.in_use:
            mark_unknown(result, problem, outcome, self.hides_fixed_gradients)
        result.update(mesh_fields(objective, constraints))
        if self.method in BY_MERIT:
            result["qp_iterations"] = run.qp_iterations
        return result, outcome
