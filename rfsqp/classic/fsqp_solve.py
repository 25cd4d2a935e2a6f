"""What `cfsqp()` and `ffsqp()` share: their checks, their run and their codes."""

import sys
from collections.abc import MutableMapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Indices
from ..derivatives.differences import Differences
from ..inform import Cause, Inform
from ..problem.compiled import as_callback
from ..run.outcome import Outcome
from ..run.run import Run
from ..solve.report import Report
from ..tunables import Overrides, read_tunables
from . import arguments
from .fsqp_differences import SETTING, Setting, grcnfd, grobfd
from .fsqp_state import FsqpState, Globals
from .outputs import Output, check_output, check_stats, fill, scalar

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
FINER_CODES: dict[Cause | None, int] = {
    Cause.UNRESPONSIVE: INCONSISTENT_INPUT,
    Cause.SECOND_QP: 6,
    Cause.UNMOVED: 8,
}
LEAST_EPSEQN = 1e-8  # Callers pass 0 even when they have equalities.


class Counts(NamedTuple):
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


class Settings(NamedTuple):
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


class Outputs(NamedTuple):
    inform: Any
    x: Output
    f: Output | None
    g: Output | None
    multipliers_name: str
    multipliers: Output | None
    stats: MutableMapping[str, Any] | None

    def check_kinds(self) -> None:
        check_stats(self.stats)
        inform = self.inform
        is_array = isinstance(inform, np.ndarray) and inform.flags.writeable and inform.ndim == 1
        is_slot = (is_array or isinstance(inform, list)) and len(inform)
        if not (is_slot or isinstance(inform, int | np.integer | None)):
            raise TypeError("inform must be None, an integer, or a writable array or list")

    def finish(self, code: int, statistics: dict[str, Any]) -> int:
        if isinstance(self.inform, np.ndarray | list):
            self.inform[0] = code
        if self.stats is not None:
            self.stats.update(statistics)
        return code


class UserModel(NamedTuple):
    convention: int
    obj: Any
    constr: Any
    gradob: Any
    gradcn: Any
    data: tuple[Any, ...]
    state: FsqpState | None

    def callbacks(self, layout: arguments.Layout) -> tuple[arguments.Callbacks, Globals]:
        made: dict[str, Any] = dict.fromkeys(arguments.Callbacks._fields)
        for name, gradient_name, is_used in (
            ("obj", "gradob", layout.objectives),
            ("constr", "gradcn", layout.constraints),
        ):
            value, gradient = getattr(self, name), getattr(self, gradient_name)
            if is_used:
                made[name] = as_callback(name, value, self.convention, *self.data)
            if is_used and not (gradient is None or gradient is grobfd or gradient is grcnfd):
                made[gradient_name] = as_callback(
                    gradient_name, gradient, self.convention, value, *self.data
                )
        model_globals = Globals(self.state, layout.n, [each for each in made.values() if each])
        for name in ("gradob", "gradcn"):
            if model_globals.means_differences(made[name]):
                made[name] = None
        return arguments.Callbacks(**made), model_globals


def refuse(error: Exception) -> int:
    print(_complaint(error), file=sys.stderr)
    return INCONSISTENT_INPUT


def _complaint(error: Exception) -> str:
    return f"Inconsistent input: {error}."


def solve_fsqp(
    counts: Counts, settings: Settings, outputs: Outputs, model: UserModel, param: Overrides
) -> int:
    outputs.check_kinds()
    # f2py's users pass a scalar as an array of one element. The true arrays come last.
    counts = Counts._make([*map(scalar, counts[:-1]), counts.mesh_pts])
    settings = Settings._make([*map(scalar, settings[:-2]), settings.bl, settings.bu])
    tunables = read_tunables(param)
    try:
        layout = arguments.Layout.of(**counts._asdict())
        lower, upper = arguments.bounds(settings.bl, settings.bu, layout.n, settings.bigbnd)
        order, nonmonotone, absolute = settings.digits()
        report = settings.report()
        udelta = checks.positive("udelta", settings.udelta, or_zero=True)
        # Without a nonlinear equality epseqn has no meaning, and programs leave it unset.
        epseqn = checks.positive("epseqn", settings.epseqn, or_zero=True) if counts.neqn else 0
        run = Run(
            tunables,
            checks.positive("eps", settings.eps),
            epseqn or LEAST_EPSEQN,
            checks.whole("miter", settings.miter),
            method="fsqp",
            nonmonotone=nonmonotone == 1,
            retest_objective_first=order == 1,
            penalty_limit=settings.bigbnd,
            differences=Differences(udelta, away_from_zero=True),
        )
    except ValueError as error:
        return outputs.finish(refuse(error), {"message": _complaint(error)})

    check_output("f", outputs.f, layout.objective_count)
    check_output("g", outputs.g, layout.constraint_count)
    room = layout.multiplier_count(model.convention, bool(absolute))
    check_output(outputs.multipliers_name, outputs.multipliers, room)
    callbacks, model_globals = model.callbacks(layout)
    posed = arguments.ClassicProblem(
        layout, (lower, upper), callbacks, model_globals, bool(absolute)
    )
    token = SETTING.set(Setting(lower, upper, run.differences, model_globals, callbacks.gradob))
    try:
        with model_globals.shared_with_model(udelta, lower, upper):
            outcome = posed.solve(run, report, outputs.x, outputs.f, outputs.g, order == 1)
    finally:
        SETTING.reset(token)
    of_bounds, of_objectives, of_constraints = posed.multipliers(outcome)
    fill(outputs.multipliers, np.concatenate((of_bounds, of_constraints, of_objectives))[:room])
    code = _code(run, outcome)
    if code == INCONSISTENT_INPUT and report is None:
        print(outcome.message, file=sys.stderr)
    return outputs.finish(code, posed.statistics(run, outcome))


def _code(run: Run, outcome: Outcome) -> int:
    if outcome.inform == Inform.STOPPED and run.latest is None:
        return CODES[Inform.NONLINEAR_INFEASIBLE]
    return FINER_CODES.get(outcome.cause, CODES[outcome.inform])
