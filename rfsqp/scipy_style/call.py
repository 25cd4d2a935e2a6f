"""What `minimize` and `minimax` share: from their arguments to a run, and on to its result."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..base import checks, limits
from ..base.arrays import Array
from ..base.box import Box
from ..base.clock import Clock
from ..base.extras import has_extra
from ..derivatives.differences import Differences
from ..inform import Halt, Inform
from ..intervals.rounds import solve_over_intervals
from ..problem.family import Mirrored, layers
from ..problem.function import UserFunction
from ..problem.gate import Gate
from ..problem.problem import Block, Problem
from ..result import Result
from ..run.outcome import Outcome
from ..run.run import Observer, Run
from ..solve.methods import BY_MERIT
from ..solve.observers import History, UserCallback
from ..solve.report import Report
from .checkpoint import Checkpoint
from .choice import method_by_size, method_by_sparsity, read_method
from .constraint import Constraint
from .constraints import LinearRows, read_bounds, read_constraints
from .entry import NoEntry, measure, measure_in_turn
from .fixed import mark_unknown
from .meshes import OnMesh, fit_tolerance, points_of
from .options import BARRIER_MAXITER, DEFAULTS, Options, warn
from .order import Leader, Visits
from .parallel import SHARED_STATE, ParallelDifferences
from .salvage import attach, outcome_so_far
from .second_derivatives import given_hessians
from .stale import check_freshness

Jacobian = Callable[..., Any] | bool | str | None


class Call:
    """The part of a call that does not depend on the form of the objective. It solves once."""

    # SciPy's methods give no gradient for a fixed variable once anything takes differences.
    hides_fixed_gradients = False
    is_minimax = False
    variable_names: Sequence[str] = ()
    checkpoint: Checkpoint | None = None

    def __init__(self, x0: Any, args: Any, method: Any, tol: Any, options: Any) -> None:
        self.observers: list[Observer] = []  # beyond those that the arguments ask for
        if hasattr(x0, "shape"):  # before it is copied
            limits.check_sparse_variables("x0", math.prod(x0.shape))
        self.x0 = checks.reals("x0", x0)
        if not self.x0.ndim:
            self.x0 = self.x0.reshape(1)
        if self.x0.ndim != 1 or not len(self.x0):
            raise ValueError(
                f"x0 must be a vector of at least one value, not shape {self.x0.shape}"
            )
        limits.check_sparse_variables("x0", len(self.x0))
        self.args = args if isinstance(args, tuple) else (args,)
        self.method = read_method(method)  # None until the problem shows which is best
        self.options = Options(options, tol, len(self.x0))
        if not math.isfinite(sum(self.x0.tolist())):  # On a few values this is quicker than NumPy.
            checks.finite("x0", self.x0)

    def _check_method(self, constraints: list[Constraint]) -> None:
        has_mesh = self.objective.sets > 0 or any(isinstance(k, OnMesh) for k in constraints)
        rows = {f"{each.name}.A": each.size for each in constraints if isinstance(each, LinearRows)}
        self.method = method_by_size(self.method, len(self.x0), has_mesh, rows)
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

    def solve(
        self,
        objective: Block,
        function: UserFunction,
        jac: Jacobian,
        hess: Any,
        bounds: Any,
        constraints: Any,
        callback: Callable[..., Any] | None,
    ) -> Result:
        options, x0 = self.options, self.x0
        lower, upper = read_bounds(bounds, len(x0))
        self.objective, self.function = objective, function
        self.constraints = read_constraints(constraints, len(x0), jac)
        checks.optional_callable("callback", callback)
        self._check_method(self.constraints)
        function.most_calls = options.maxfev
        if options.checkpoint is not None:
            self.checkpoint = Checkpoint(options.checkpoint, x0)
            if stored := self.checkpoint.open(lower, upper):
                x0, options.warm_start = stored
        if bounds is not None and self.constraints:  # They are about to be called there.
            x0 = np.minimum(np.maximum(x0, lower), upper)

        run = self._new_run(lower, upper)
        self.problem = Problem(lower, upper, [], [objective], (), self.variable_names)
        self._add_observers(run, callback)
        try:
            try:
                inside = self._arrange(run, self.constraints, x0)
            except NoEntry as failure:
                return self._finished(run, failure.outcome)
            self.problem.constraints = [k for each in self.constraints for k in each.blocks]
            self._settle_method(run, inside, hess)
            # A method repeats a move onto the linear rows at no cost, and learns from the start.
            return self._finished(run, self._outcome(run, inside if run.iterations else x0))
        except BaseException as error:
            self._salvage(run, error)
            raise

    def _settle_method(self, run: Run, x0: Array, hess: Any) -> None:
        """Chooses one if need be, and hands it what only some methods use."""
        options, constraints = self.options, self.constraints
        asks_hess = callable(hess) and not self.is_minimax
        first_hessian = (
            partial(hess, x0.clip(self.problem.lower, self.problem.upper), *self.args)
            if asks_hess
            else None
        )
        run.method = self.method = self.method or method_by_sparsity(x0, constraints, first_hessian)
        is_barrier = self.method == "barrier"
        if options.maxiter is None and is_barrier:
            run.max_iterations = BARRIER_MAXITER
        if is_barrier or self.method == "idsqp":
            self.problem.hessians = given_hessians(
                hess, self.args, self.objective, self.is_minimax, constraints, is_barrier
            )
        elif hess is not None:
            warn(f"method {self.method!r} does not use hess; 'idsqp' and 'barrier' do")
        if is_barrier and run.warm_start is not None and run.warm_start.multipliers is None:
            run.warm_start = run.warm_start._replace(multipliers=self._earlier_multipliers())

    def _earlier_multipliers(self) -> Array | None:
        """Those of the result that `warm_start` gave, in the blocks' order, if they fit."""
        earlier = self.options.earlier
        try:
            parts = [np.reshape(earlier["bound_multipliers"], len(self.x0))]
            for constraint, given in zip(
                self.constraints, self._by_constraint(earlier), strict=True
            ):
                parts += constraint.by_block(np.reshape(given, constraint.size))
        except (KeyError, ValueError):  # It is a callback's result, or is for other constraints.
            return None
        weights = np.ones(1) if earlier.get("weights") is None else earlier["weights"]
        is_mirrored = isinstance(self.objective.family, Mirrored)
        joined = np.concatenate([*parts, weights, *[-weights] * is_mirrored])
        return np.where(np.isfinite(joined), joined, 0.0)

    def _by_constraint(self, earlier: Mapping[str, Any]) -> list[Array]:
        return list(earlier["multipliers"])

    def _new_run(self, lower: Array, upper: Array) -> Run:
        options, clock = self.options, Clock(self.options.maxtime)
        kind = Differences if options.workers is None else ParallelDifferences
        box = None if options.max_step is None else Box(lower, upper, options.max_step)
        return Run(
            options.tunables,
            options.tolerance,
            options.equality_tolerance,
            DEFAULTS["maxiter"] if options.maxiter is None else options.maxiter,
            nonmonotone=options.tunables.nonmonotone,
            warm_start=options.warm_start,
            x_scale=options.scale,
            noise=options.noise,
            objective_tolerance=options.objective_tolerance,
            may_choose_tolerance=options.is_default_tolerance,
            from_identity=options.from_identity,
            saves_calls=True,
            differences=kind(options.least_step, clock=clock, box=box),
            clock=clock,
        )

    def _add_observers(self, run: Run, callback: Callable[..., Any] | None) -> None:
        self.report = Report(self.options.level) if self.options.level > 0 else None
        self.history = History(self.problem) if self.options.history else None
        caller = None if callback is None else UserCallback(callback, self.problem)
        # The checkpoint comes first, since a callback may end the process.
        run.observers += filter(
            None, (self.checkpoint, self.report, self.history, caller, *self.observers)
        )

    def _arrange(self, run: Run, constraints: list[Constraint], x0: Array) -> Array:
        """Sets the order of the calls, and makes the first of each constraint. Returns where, which
        is not x0 if a promise forbids a call there."""
        options, objective = self.options, self.objective
        leader = Leader(self.function, objective.family) if options.objective_first else None
        self.visits, self.functions = Visits(self.function, leader), [self.function]
        for place, constraint in enumerate(constraints):
            constraint.set_turn(place)
            for each in constraint.functions():
                each.call_hook = self.visits if constraint.is_nonlinear else leader
                self.functions.append(each)
        if constraints and leader is None and self.method not in BY_MERIT:
            gate = Gate([], lambda: run.differences.scale)
            for function in self.functions[1:]:
                gate.watch_constraint(function)
            x0 = measure_in_turn(run, self.problem, gate, constraints, x0, self._looks_sparse)
            gate.shut(objective)
            gate.watch_objective(objective, self.function)
        else:
            for constraint in constraints:
                measure(constraint, x0, advises=leader is None)
        if options.relative_step is not None:
            for block in [objective, *(b for each in constraints for b in each.blocks)]:
                for family in layers(block.family):
                    if family.relative_step is None:
                        family.relative_step = options.relative_step
        return x0

    def _looks_sparse(self, x: Array) -> bool:
        """By the constraints that have been measured."""
        if self.method is None and has_extra("sparse"):
            return method_by_sparsity(x, self.constraints, None) == "barrier"
        return self.method == "barrier"

    def _outcome(self, run: Run, x0: Array) -> Outcome:
        problem, visits = self.problem, self.visits
        if isinstance(differences := run.differences, ParallelDifferences):
            with differences.on(self.options.workers, self.functions, visits):
                outcome = self._stages(run, problem, x0)
            if differences.found_state:
                outcome.message += f" {SHARED_STATE}"
        else:
            outcome = self._stages(run, problem, x0)
        if visits.leader is not None:
            with suppress(Halt):  # Its caller will read the answer from the model.
                visits.leader.bring_to(outcome.point.x)
        elif visits.hashes:
            check_freshness(run, outcome, self.objective, self.constraints, visits)
        return outcome

    def _finished(self, run: Run, outcome: Outcome) -> Result:
        if self.checkpoint is not None and run.state is not None:
            self.checkpoint.write(outcome.point.x, run.learnt())
        if self.checkpoint is not None and self.checkpoint.has_resumed:
            outcome.message += f" The run resumed from {self.checkpoint.name}."
        if self.report is not None:
            calls = {"objective calls": self.function.calls}
            self.report.summarise(run, self.problem, outcome, calls)
        return self._result(run, outcome)

    def _stages(self, run: Run, problem: Problem, x0: Array) -> Outcome:
        fit_tolerance(run, problem.constraints + problem.objectives)
        return solve_over_intervals(run, problem, x0)

    def _result(self, run: Run, outcome: Outcome) -> Result:
        point, constraints, n = outcome.point, self.constraints, len(self.x0)
        gradient, of_bounds = outcome.gradient, outcome.bound_multipliers
        result = Result(
            message=outcome.message,
            success=outcome.inform == Inform.CONVERGED,
            status=outcome.inform,
            fun=point.objective,
            x=point.x.copy(),
            jac=np.full(n, math.nan) if gradient is None else gradient,
            kkt=outcome.kkt,
            gave_way=outcome.gave_way,
            bound_multipliers=np.zeros(n) if of_bounds is None else of_bounds,
            **outcome.warm_start.fields(n),
            method=run.method,
            nit=run.iterations,
            nfev=self.function.calls,
            njev=self.function.jacobian_calls or run.differences.objective_gradients,
            ncev=len(self.visits.hashes),
            maxcv=point.worst(self.problem.constraints)[0],
            multipliers=[each.multipliers(outcome.multipliers) for each in constraints],
            history=None if self.history is None else self.history.entries,
            mesh=points_of(self.problem.objectives),
            constraint_meshes=[points_of(each.blocks) for each in constraints],
        )
        if run.differences.in_use:
            mark_unknown(result, self.problem, outcome, self.hides_fixed_gradients)
        if run.wrong_gradients:
            result["wrong_gradients"] = [*dict.fromkeys(run.wrong_gradients)]
        if self.method in BY_MERIT:
            result["qp_iterations"] = run.qp_iterations
        return result

    def _salvage(self, run: Run, error: BaseException) -> None:
        """Keeps the last iterate, on the error and in the checkpoint, and calls no function."""
        attach(error, None)
        if run.state is None:
            return
        for function in self.functions:
            function.most_calls = 0
        with suppress(Exception):  # Nothing may take the place of the user's error.
            outcome = outcome_so_far(run, run.state, error)
            attach(error, self._result(run, outcome))
            if self.checkpoint is not None:
                self.checkpoint.write(outcome.point.x, outcome.warm_start)
