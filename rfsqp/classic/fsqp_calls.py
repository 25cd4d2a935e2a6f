"""`cfsqp()` and `ffsqp()`, with the argument lists of CFSQP 2.5 and FFSQP 3.7."""

import sys
from collections.abc import MutableMapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Indices
from ..base.tunables import Overrides, read_tunables
from ..derivatives.differences import Differences
from ..inform import Cause, Inform
from ..problem.compiled import CFSQP_CALL, FORTRAN_CALL, CompiledCallback, as_callback
from ..solve.report import Report
from ..sqp.run import Outcome, Run
from . import arguments
from .arguments import Output
from .fsqp_differences import SETTING, Setting, grcnfd, grobfd
from .fsqp_state import FsqpState, Globals

INCONSISTENT_INPUT = 7
CODES = {
    Inform.CONVERGED: 0,
    Inform.STOPPED: 0,  # by one of the caller's own rules
    Inform.LINEAR_INFEASIBLE: 1,
    Inform.NONLINEAR_INFEASIBLE: 2,
    Inform.ITERATION_LIMIT: 3,
    Inform.SEARCH_FAILED: 4,
    Inform.UNBOUNDED: 4,
    Inform.QP_FAILED: 5,
    Inform.NOT_FINITE: INCONSISTENT_INPUT,
    Inform.EQUALITIES_UNMET: 9,
}
FINER_CODES: dict[Cause | None, int] = {Cause.SECOND_QP: 6, Cause.UNMOVED: 8}
LEAST_EPSEQN = 1e-8  # Callers pass 0 even when they have equalities.


def cfsqp(
    nparam: int,
    nf: int,
    nfsr: int,
    nineqn: int,
    nineq: int,
    neqn: int,
    neq: int,
    ncsrl: int,
    ncsrn: int,
    mesh_pts: Sequence[int] | Indices | None,
    mode: int,
    iprint: int,
    miter: int,
    inform: Any,
    bigbnd: float,
    eps: float,
    epseqn: float,
    udelta: float,
    bl: ArrayLike | None,
    bu: ArrayLike | None,
    x: Output,
    f: Output | None,
    g: Output | None,
    lambda_: Output | None,
    obj: Any,
    constr: Any,
    gradob: Any,
    gradcn: Any,
    cd: Any = None,
    *,
    state: FsqpState | None = None,
    stats: MutableMapping[str, Any] | None = None,
    param: Overrides = None,
) -> int:
    """CFSQP's call. j starts at 1, and `lambda_` is bounds, constraints, then objectives.

    The callbacks are `obj(nparam, j, x, fj, cd)` and `gradob(nparam, j, x, gradfj, dummy, cd)`,
    in Python or compiled, or in Python without the output argument, returning it. `inform` is
    None or a one-element array, and the code is also returned.
    """
    return _solve(
        _Counts(nparam, nf, nineqn, nineq, neqn, neq, nfsr, ncsrl, ncsrn, mesh_pts),
        _Settings(mode, iprint, miter, bigbnd, eps, epseqn, udelta, bl, bu),
        _Outputs(inform, x, f, g, "lambda_", lambda_, stats),
        _Model(CFSQP_CALL, obj, constr, gradob, gradcn, (cd,), state),
        param,
    )


def ffsqp(
    nparam: int,
    nf: int,
    nineqn: int,
    nineq: int,
    neqn: int,
    neq: int,
    mode: int,
    iprint: int,
    miter: int,
    inform: Any,
    bigbnd: float,
    eps: float,
    epseqn: float,
    udelta: float,
    bl: ArrayLike | None,
    bu: ArrayLike | None,
    x: Output,
    f: Output | None,
    g: Output | None,
    iw: Any,
    iwsize: int,
    w: Output | None,
    nwsize: int,
    obj: Any,
    constr: Any,
    gradob: Any,
    gradcn: Any,
    *,
    state: FsqpState | None = None,
    stats: MutableMapping[str, Any] | None = None,
    param: Overrides = None,
) -> int:
    """FFSQP's call: `cfsqp` without sets or `cd`. Compiled callbacks take all by reference.

    The multipliers come back at the start of `w`, without that of a lone, unmirrored objective.
    `iw`, `iwsize` and `nwsize` are not used.
    """
    return _solve(
        _Counts(nparam, nf, nineqn, nineq, neqn, neq),
        _Settings(mode, iprint, miter, bigbnd, eps, epseqn, udelta, bl, bu),
        _Outputs(inform, x, f, g, "w", w, stats),
        _Model(FORTRAN_CALL, obj, constr, gradob, gradcn, (), state),
        param,
    )


class _Counts(NamedTuple):
    nparam: int
    nf: int
    nineqn: int
    nineq: int
    neqn: int
    neq: int
    nfsr: int = 0
    ncsrl: int = 0
    ncsrn: int = 0
    mesh_pts: Sequence[int] | Indices | None = None


class _Settings(NamedTuple):
    mode: int
    iprint: int
    miter: int
    bigbnd: float
    eps: float
    epseqn: float
    udelta: float
    bl: ArrayLike | None
    bu: ArrayLike | None

    def digits(self) -> tuple[int, int, int]:
        """C, B and A of mode = 100 C + 10 B + A."""
        mode = checks.whole("mode", self.mode)
        if mode not in (100, 101, 110, 111, 200, 201, 210, 211):
            raise ValueError(f"mode must be 100 C + 10 B + A, C 1 or 2, B and A 0 or 1, not {mode}")
        return mode // 100, mode // 10 % 10, mode % 10

    def report(self) -> Report | None:
        tens, level = divmod(checks.whole("iprint", self.iprint), 10)
        if level > 3 or (tens and level < 2):
            raise ValueError(f"iprint must be 0 to 3, or 10 N + 2 or 3, not {self.iprint}")
        return Report(level, every=10 * tens or 1) if level else None


class _Outputs(NamedTuple):
    inform: Any
    x: Output
    f: Output | None
    g: Output | None
    multipliers_name: str
    multipliers: Output | None
    stats: MutableMapping[str, Any] | None

    def check_kinds(self) -> None:
        arguments.check_stats(self.stats)
        inform = self.inform
        is_array = isinstance(inform, np.ndarray) and inform.flags.writeable and inform.ndim == 1
        if not (inform is None or ((is_array or isinstance(inform, list)) and len(inform))):
            raise TypeError("inform must be None, or a writable array or list of one element")

    def finish(self, code: int, statistics: dict[str, Any]) -> int:
        if self.inform is not None:
            self.inform[0] = code
        if self.stats is not None:
            self.stats.update(statistics)
        return code


class _Model(NamedTuple):
    convention: int
    obj: Any
    constr: Any
    gradob: Any
    gradcn: Any
    data: tuple[Any, ...]
    state: FsqpState | None

    def callbacks(self, layout: arguments.Layout) -> tuple[arguments.Callbacks, Globals]:
        if not isinstance(self.state, FsqpState | None):
            raise TypeError(f"state must be an FsqpState or None, not {type(self.state).__name__}")
        made: dict[str, Any] = dict.fromkeys(arguments.Callbacks._fields)
        for name, gradient_name, is_used in (
            ("obj", "gradob", layout.objectives),
            ("constr", "gradcn", layout.constraints),
        ):
            value, gradient = getattr(self, name), getattr(self, gradient_name)
            if is_used:
                made[name] = as_callback(name, value, self.convention, *self.data)
            if is_used and not any(gradient is marker for marker in (None, grobfd, grcnfd)):
                made[gradient_name] = as_callback(
                    gradient_name, gradient, self.convention, value, *self.data
                )
        shared = Globals(self.state, [callback for callback in made.values() if callback])
        for name, callback in made.items():
            library = shared.libraries.get(callback)
            if (
                library
                and isinstance(callback, CompiledCallback)
                and callback.address in library.differences
            ):
                made[name] = None
        return arguments.Callbacks(**made), shared


def _solve(
    counts: _Counts, settings: _Settings, outputs: _Outputs, model: _Model, param: Overrides
) -> int:
    outputs.check_kinds()
    tunables = read_tunables(param)
    try:
        layout = arguments.Layout.of(**counts._asdict())
        lower, upper = arguments.bounds(settings.bl, settings.bu, layout.n, settings.bigbnd)
        order, nonmonotone, absolute = settings.digits()
        report = settings.report()
        udelta = checks.positive("udelta", settings.udelta, or_zero=True)
        run = Run(
            tunables,
            checks.positive("eps", settings.eps),
            checks.positive("epseqn", settings.epseqn, or_zero=True) or LEAST_EPSEQN,
            checks.whole("miter", settings.miter),
            method="fsqp",
            nonmonotone=nonmonotone == 1,
            retest_objective_first=order == 1,
            penalty_limit=settings.bigbnd,
            differences=Differences(udelta, away_from_zero=True),
        )
    except ValueError as error:
        message = f"Inconsistent input: {error}."
        print(message, file=sys.stderr)
        return outputs.finish(INCONSISTENT_INPUT, {"message": message})

    objectives, constraints = layout.objective_count, layout.constraint_count
    is_lone = model.convention == FORTRAN_CALL and objectives == 1 and not absolute
    arguments.check_output("f", outputs.f, objectives)
    arguments.check_output("g", outputs.g, constraints)
    room = layout.n + constraints + objectives - is_lone
    arguments.check_output(outputs.multipliers_name, outputs.multipliers, room)
    callbacks, shared = model.callbacks(layout)
    posed = arguments.ClassicProblem(layout, (lower, upper), callbacks, bool(absolute))
    run.observers.append(shared)

    with ExitStack() as stack:
        stack.callback(
            SETTING.reset, SETTING.set(Setting(lower, upper, run.differences, shared.announce))
        )
        for library in shared.libraries.values():
            stack.enter_context(library.told(udelta, lower, upper))
        outcome = posed.solve(run, report, outputs.x, outputs.f, outputs.g)
    of_bounds, of_objectives, of_constraints = posed.multipliers(outcome)
    arguments.fill(outputs.multipliers, of_bounds, of_constraints, of_objectives[int(is_lone) :])
    return outputs.finish(_code(outcome), posed.statistics(run, outcome))


def _code(outcome: Outcome) -> int:
    return FINER_CODES.get(outcome.cause, CODES[outcome.inform])
