"""A solve under SLSQP's conventions: its arguments, its count of iterations and its result."""

import math
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..base.clock import Clock
from ..inform import Halt, Inform
from ..problem.function import Function
from ..problem.problem import Point
from ..result import Result
from ..run.run import Observer, Run
from ..run.state import State
from .call import Call
from .constraints import DICT_KEYS
from .minimize import scalar_objective
from .options import BARRIER_MAXITER, DEFAULTS, LOOSEST_EQUALITY, Options, with_whole_maxiter
from .salvage import attach, reason

SLSQP_FTOL = 1e-6

# The nearest of SLSQP's exit modes. Programs compare the words of these two, so they stay exact.
MESSAGES = {
    Inform.CONVERGED: "Optimization terminated successfully",
    Inform.ITERATION_LIMIT: "Iteration limit reached",
}
STATUSES = {
    Inform.CONVERGED: 0,
    Inform.NONLINEAR_INFEASIBLE: 4,
    Inform.LINEAR_INFEASIBLE: 4,
    Inform.EQUALITIES_UNMET: 4,
    Inform.QP_FAILED: 5,
    Inform.SEARCH_FAILED: 8,
    Inform.UNBOUNDED: 8,
    Inform.NOT_FINITE: 8,
    Inform.ITERATION_LIMIT: 9,
    Inform.BUDGET_SPENT: 9,
    Inform.STOPPED: 99,
}
SHARED_FIELDS = ("x", "fun", "jac", "nit", "nfev", "njev", "success", "ncev", "maxcv", "kkt")


def solve_as_slsqp(
    method: str,
    overrides: Mapping[str, Any],
    /,
    func: Callable[..., Any],
    x0: Any,
    args: Any = (),
    jac: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **given: Any,
) -> Any:
    """Takes what SciPy hands its own SLSQP, after the `method` and options of the block."""
    optimize = import_module("scipy.optimize")
    if unknown := [name for name in given if name not in DEFAULTS]:
        message = f"Unknown solver options: {', '.join(unknown)}"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=3)
    options = {
        name: value for name, value in given.items() if name in DEFAULTS and value is not None
    }
    options = with_whole_maxiter(options) | {"disp": bool(given.get("disp"))}
    options = {"objective_first": True} | options | dict(overrides)
    dicts, bounds = _dicts(constraints), None if bounds is None else list(bounds)
    _check_bounds(bounds, np.size(x0))

    def solve(call: Call, ftol: float | None) -> Result:
        _adopt_conventions(call.options, ftol)
        objective, function = scalar_objective(func, jac, call)
        progress = _Progress(callback, function, optimize.OptimizeResult)
        call.observers += [] if callback is None else [progress]
        ours = call.solve(objective, function, jac, None, bounds, dicts, None)
        try:
            if math.isnan(ours.fun) and call.options.objective_first:  # It is known, if unwanted.
                ours.fun = function.at(ours.x).item()
            if callback is not None and ours.status != Inform.STOPPED:
                progress.catch_up(ours.nit, ours.x, ours.fun)
        except Halt:
            pass
        except BaseException as error:
            attach(error, Result(ours, success=False, status=Inform.STOPPED, message=reason(error)))
            raise
        return ours

    call, clock = Call(np.ravel(x0), tuple(args), method, None, options), Clock()
    level = call.options.level
    ours = solve(call, options.get("ftol"))
    if "ftol" not in options and ours.status == Inform.SEARCH_FAILED:
        # This solver's own accuracy is out of reach, but SLSQP's is all that was asked for.
        checkpoint, onward = call.checkpoint, options | {"warm_start": ours, "checkpoint": None}
        call = Call(ours.x, tuple(args), method, None, onward)
        call.checkpoint = checkpoint
        usual = BARRIER_MAXITER if ours.method == "barrier" else DEFAULTS["maxiter"]
        call.options.maxiter = (call.options.maxiter or usual) - ours.nit
        call.options.maxfev -= ours.nfev
        call.options.maxtime -= clock.elapsed
        if call.options.maxiter > 0 and call.options.maxfev > 0:
            try:
                ours = _joined(ours, solve(call, SLSQP_FTOL))
            except BaseException as error:
                later = getattr(error, "rfsqp_result", None)
                attach(error, ours if later is None else _joined(ours, later))
                raise
    result = optimize.OptimizeResult(_fields(ours, dicts))
    if level > 0:
        _summarise(result)
    return result


def _adopt_conventions(options: Options, ftol: float | None) -> None:
    options.from_identity = True
    if options.level == 1:  # The summary is SLSQP's.
        options.level = 0
    options.objective_tolerance = SLSQP_FTOL**2
    if ftol is not None:
        options.objective_tolerance = checks.positive("ftol", ftol, or_zero=True)
        loose = min(options.objective_tolerance, LOOSEST_EQUALITY)
        options.equality_tolerance = max(options.equality_tolerance, loose)


def _joined(first: Result, second: Result) -> Result:
    for count in ("nit", "nfev", "njev", "ncev"):
        second[count] += first[count]
    if first.history is not None and second.history is not None:
        second.history = first.history + second.history[1:]
    return second


def _dicts(constraints: Any) -> list[Any]:
    """SLSQP ignores keys that it does not know, and unpacks any `args`."""
    return [
        {
            key: tuple(given[key]) if key == "args" else given[key]
            for key in DICT_KEYS
            if key in given
        }
        if isinstance(given, Mapping)
        else given
        for given in ([constraints] if isinstance(constraints, Mapping) else constraints)
    ]


def _check_bounds(bounds: list[Any] | None, n: int) -> None:
    if bounds and len(bounds) != n:
        raise IndexError(f"bounds has {len(bounds)} pairs, but x0 has {n} values")


def _fields(ours: Result, dicts: list[Any]) -> dict[str, Any]:
    fields = {name: ours[name] for name in SHARED_FIELDS}
    kinds = [given["type"].lower() for given in dicts]
    ordered = sorted(zip(kinds, ours.multipliers, strict=True), key=lambda pair: pair[0] != "eq")
    fields["multipliers"] = 0.0 - np.concatenate([[], *(values for _, values in ordered)])
    fields["status"] = STATUSES[ours.status]
    fields["message"] = MESSAGES.get(ours.status, ours.message)
    if ours.history is not None:
        fields["history"] = ours.history
    return fields


def _summarise(result: Any) -> None:
    print(f"{result.message}    (Exit mode {result.status})")
    for label, value in (
        ("Current function value", result.fun),
        ("Iterations", result.nit),
        ("Function evaluations", result.nfev),
        ("Gradient evaluations", result.njev),
    ):
        print(f"{'':12}{label}: {value}")


class _Progress(Observer):
    """Calls back once an iteration, as SLSQP does: also for those that seek a feasible point,
    and for one that takes no step."""

    def __init__(self, callback: Any, function: Function, result: type) -> None:
        self.callback, self.function, self.result = callback, function, result
        self.reported = 0

    def on_direction(self, run: Run, state: State, residual: float) -> None:
        if self.reported >= run.iterations - 1 or run.screen is not None:
            return
        if run.latest is not None:
            self.catch_up(run.iterations - 1, run.latest.x, run.latest.objective)
        else:
            x, is_led = state.point.x, self.function.call_hook is not None
            self.catch_up(run.iterations - 1, x, self.function.at(x).item() if is_led else math.nan)

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        self.catch_up(run.iterations, point.x, point.objective)

    def catch_up(self, iterations: int, x: Array, fun: float) -> None:
        # Newer releases of SciPy wrap the callback, and read this flag afterward.
        callback = self.callback
        is_wrapped = hasattr(callback, "stop_iteration")
        while self.reported < iterations:
            self.reported += 1
            try:
                callback(self.result(x=x.copy(), fun=fun) if is_wrapped else x.copy())
            except StopIteration:
                if is_wrapped:
                    callback.stop_iteration = True
                raise Halt(Inform.STOPPED, "the callback raised StopIteration") from None
