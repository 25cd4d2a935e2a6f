"""What the calls with one callback a scalar share: counts, bounds and the solve."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base import checks, limits
from ..base.arrays import Array
from ..inform import Cause, Inform
from ..problem.callback import Callback
from ..problem.compiled import FORTRAN_CALL
from ..problem.family import Family, Mirrored
from ..problem.gate import Gate
from ..problem.problem import (
    LINEAR,
    LINEAR_EQUALITY,
    NONLINEAR,
    NONLINEAR_EQUALITY,
    OBJECTIVE,
    Block,
    Point,
    Problem,
)
from ..problem.scalar import Scalar
from ..problem.vector import Matrix
from ..run.outcome import Outcome
from ..run.run import Observer, Run
from ..solve.methods import solve
from ..solve.report import Report
from ..sqp.linear_start import with_objectives
from . import response
from .fsqp_state import Globals
from .outputs import Output, check_output, fill, shared


class Segment(NamedTuple):
    """Consecutive j of one kind: plain functions, or one set."""

    kind: int
    size: int
    is_set: bool = False


@dataclass
class Layout:
    """The counts of a call, checked, as runs of j."""

    n: int
    objectives: list[Segment]
    constraints: list[Segment]

    @classmethod
    def of(cls, mesh_pts: Any, **given: Any) -> "Layout":
        counts = check_counts(given)
        linear = counts["nineq"] - counts["nineqn"]
        sizes = iter(_set_sizes(mesh_pts, counts["nfsr"] + counts["ncsrn"] + counts["ncsrl"]))

        def segments(kind: int, total: int, sets: int = 0) -> list[Segment]:
            plain = [Segment(kind, total - sets)] if total > sets else []
            return plain + [Segment(kind, next(sizes), True) for _ in range(sets)]

        layout = cls(
            counts["nparam"],
            segments(OBJECTIVE, counts["nf"], counts["nfsr"]),
            segments(NONLINEAR, counts["nineqn"], counts["ncsrn"])
            + segments(LINEAR, linear, counts["ncsrl"])
            + segments(NONLINEAR_EQUALITY, counts["neqn"])
            + segments(LINEAR_EQUALITY, counts["neq"] - counts["neqn"]),
        )
        everything = layout.objectives + layout.constraints
        plain = sum(segment.size for segment in everything if not segment.is_set)
        limits.check_rows(plain, layout.n, "nf + nineq + neq")
        limits.check_members(layout.objective_count + layout.constraint_count, "mesh_pts")
        return layout

    @property
    def objective_count(self) -> int:
        return sum(segment.size for segment in self.objectives)

    @property
    def constraint_count(self) -> int:
        return sum(segment.size for segment in self.constraints)

    def multiplier_count(self, convention: int, absolute: bool) -> int:
        """FFSQP gives none for a lone objective."""
        is_lone = convention == FORTRAN_CALL and self.objective_count == 1 and not absolute
        return self.n + self.constraint_count + self.objective_count - is_lone


def check_counts(given: dict[str, Any]) -> dict[str, int]:
    counts = {
        name: checks.whole(name, value, int(name == "nparam")) for name, value in given.items()
    }
    limits.check_variables("nparam", counts["nparam"])
    totals = counts | {"nineq - nineqn": counts["nineq"] - counts["nineqn"]}
    for part, total in (
        ("nfsr", "nf"),
        ("nineqn", "nineq"),
        ("neqn", "neq"),
        ("ncsrn", "nineqn"),
        ("ncsrl", "nineq - nineqn"),
    ):
        if counts[part] > totals[total]:
            raise ValueError(f"{part} = {counts[part]} exceeds {total} = {totals[total]}")
    return counts


def _set_sizes(mesh_pts: Any, count: int) -> list[int]:
    if count == 0:
        return []
    if not hasattr(mesh_pts, "__len__") or len(mesh_pts) < count:
        raise ValueError(f"mesh_pts must give the size of each of the {count} sets")
    return [checks.whole(f"mesh_pts[{k}]", mesh_pts[k], 1) for k in range(count)]


def start(x: Output, n: int) -> Array:
    check_output("x", x, n, optional=False)
    return checks.finite("x", _leading("x", x, n))


def bounds(bl: Any, bu: Any, n: int, bigbnd: Any) -> tuple[Array, Array]:
    big = checks.positive("bigbnd", bigbnd)
    lower = np.full(n, -np.inf) if bl is None else _leading("bl", bl, n)
    upper = np.full(n, np.inf) if bu is None else _leading("bu", bu, n)
    lower[lower <= -big], upper[upper >= big] = -np.inf, np.inf
    checks.ordered("bl", lower, "bu", upper)
    return lower, upper


def _leading(name: str, value: Any, n: int) -> Array:
    array = checks.reals(name, shared(value))
    if array.ndim != 1 or len(array) < n:
        raise ValueError(f"{name} must hold nparam = {n} values, but has shape {array.shape}")
    return array[:n]


class Callbacks(NamedTuple):
    obj: Callback | None
    constr: Callback | None
    gradob: Callback | None
    gradcn: Callback | None


class _CountedApart(Observer):
    """Keeps the calls of the test for success out of the published counts."""

    def __init__(self, families: list[Scalar]) -> None:
        self.families = families
        self.before: list[int] = []

    def on_test(self, is_running: bool) -> None:
        if is_running:
            self.before = [family.calls for family in self.families]
            return
        for family, calls in zip(self.families, self.before, strict=True):
            family.calls, family.test_calls = calls, family.test_calls + family.calls - calls


class ClassicProblem:
    """A problem given by callbacks, whose results go back in the order of j."""

    def __init__(
        self,
        layout: Layout,
        bounds: tuple[Array, Array],
        callbacks: Callbacks,
        model_globals: Globals,
        absolute: bool = False,
    ) -> None:
        self.n, self.globals = layout.n, model_globals
        self.objectives = _families(layout.objectives, callbacks.obj, callbacks.gradob)
        self.constraints = _families(layout.constraints, callbacks.constr, callbacks.gradcn)
        self.counted = [
            family
            for family, segment in zip(self.constraints, layout.constraints, strict=True)
            if segment.kind in (NONLINEAR, NONLINEAR_EQUALITY)
        ]
        self.roles: list[Family] = [Mirrored(f) if absolute else f for f in self.objectives]
        objectives = [
            Block(family, OBJECTIVE, segment.is_set * (1 + absolute))
            for family, segment in zip(self.roles, layout.objectives, strict=True)
        ]
        if not objectives:
            zero = Matrix(np.zeros((1, self.n)), np.zeros(1), "no objective", np.arange(1))
            objectives = [Block(zero, OBJECTIVE)]
        constraints = [
            Block(family, segment.kind, int(segment.is_set))
            for family, segment in zip(self.constraints, layout.constraints, strict=True)
        ]
        self.problem = Problem(*bounds, constraints, objectives)
        for objective in objectives:
            Gate(constraints).watch_objective(objective)
        self.response = response.Response(self.problem, self.objectives, model_globals)

    def solve(
        self,
        run: Run,
        report: Report | None,
        x: Output,
        f: Output | None,
        g: Output | None,
        f_outside: bool = True,
    ) -> Outcome:
        """Fills x, f and g. After an exception they hold the last feasible iterate.

        `f_outside` allows a call of the objectives, to fill f, where no feasible point was found.
        """
        x0 = start(x, self.n)
        if report is not None:
            run.observers.insert(0, report)
        run.observers += [self.response, self.globals] if self.globals.is_used else [self.response]
        run.observers.append(_CountedApart(self.objectives + self.constraints))
        try:
            outcome = solve(run, self.problem, x0)
            claims_minimum = outcome.inform == Inform.CONVERGED or self.globals.met_tolerance
            if claims_minimum and self.response.is_missing(outcome):
                outcome.inform, outcome.message = Inform.SEARCH_FAILED, response.MESSAGE
                outcome.cause = Cause.UNRESPONSIVE
            is_forbidden = run.tunables.strict_feasible or not f_outside
            may_call = outcome.inform != Inform.STOPPED and not is_forbidden
            if may_call and self.problem.objectives[0].family not in outcome.point.parts:
                outcome.point = with_objectives(self.problem, outcome.point)
        except BaseException:
            if run.latest is not None:
                self._fill(run.latest, x, f, g)
            raise
        self._fill(outcome.point, x, f, g)
        if report is not None:
            calls = {"objective calls": self.nfev, "constraint calls": self.ncev}
            report.summarise(run, self.problem, outcome, calls)
        return outcome

    def _fill(self, point: Point, x: Output, f: Output | None, g: Output | None) -> None:
        fill(x, point.x)
        values = [
            point.parts[role][: family.size]
            if role in point.parts
            else np.full(family.size, np.nan)
            for role, family in zip(self.roles, self.objectives, strict=True)
        ]
        fill(f, *values)
        fill(g, *[point.parts[family] for family in self.constraints])

    def multipliers(self, outcome: Outcome) -> tuple[Array, Array, Array]:
        """Those of the bounds, the objectives and the constraints."""

        def gathered(roles: list[Any], families: list[Scalar]) -> Array:
            parts: list[Array] = [np.empty(0)]
            for role, family in zip(roles, families, strict=True):
                part = outcome.multipliers.get(role, np.zeros(family.size))
                parts.append(part if len(part) == family.size else Mirrored.signed(part))
            return np.concatenate(parts)

        return (
            np.zeros(self.n) if outcome.bound_multipliers is None else outcome.bound_multipliers,
            gathered(self.roles, self.objectives),
            gathered(self.constraints, self.constraints),
        )

    @property
    def nfev(self) -> int:
        return sum(family.calls for family in self.objectives)

    @property
    def ncev(self) -> int:
        return sum(family.calls for family in self.counted)

    def statistics(self, run: Run, outcome: Outcome) -> dict[str, Any]:
        return {
            "nit": run.iterations,
            "nfev": self.nfev,
            "ncev": self.ncev,
            "test_nfev": sum(family.test_calls for family in self.objectives),
            "test_ncev": sum(family.test_calls for family in self.counted),
            "working_set_total": run.working_set_total,
            "kkt": outcome.kkt,
            "message": outcome.message,
        }


def _families(
    segments: list[Segment], value: Callback | None, gradient: Callback | None
) -> list[Scalar]:
    families, first = [], 0
    for segment in segments:
        assert value is not None
        families.append(Scalar(value, gradient, first, segment.size))
        first += segment.size
    return families
