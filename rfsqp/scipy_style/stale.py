"""Notices constraints that ignore their x, and read what the objective last computed."""

import math
from contextlib import suppress

import numpy as np

from ..base.arrays import Array
from ..inform import Halt, Inform
from ..problem.function import UserFunction
from ..problem.problem import Block, Point
from ..run.outcome import Outcome
from ..run.run import Run
from .constraint import Constraint
from .options import warn
from .order import Visits

ADVICE = (
    "If the model computes its constraints inside the objective, set the option objective_first."
)
# A success whose values lag by less than this share of x is not worth another call.
HARMLESS_LAG = 1e-3


def check_freshness(
    run: Run, outcome: Outcome, objective: Block, constraints: list[Constraint], visits: Visits
) -> None:
    """Corrects an outcome that rests on stale values. It costs most runs one call, or none."""
    if outcome.inform in (Inform.STOPPED, Inform.BUDGET_SPENT) or visits.objective is None:
        return
    point = outcome.point
    if math.isnan(point.objective):  # It may not be called here, so there is only a hint to give.
        functions = [function for each in constraints for function in each.functions()]
        if any(function.calls > 1 and not function.has_varied for function in functions):
            outcome.message += f" A constraint had the same value at every point. {ADVICE}"
        return
    if outcome.inform == Inform.CONVERGED and _lags_little(outcome, visits.behind(point.x)):
        return
    for constraint in constraints:
        probe = _Probe(run, constraint, objective, visits.objective)
        with suppress(Halt):  # maxfev may leave no room to tell
            if probe.is_stale(point, visits):
                _correct(outcome, probe, constraints)
                return


def _lags_little(outcome: Outcome, behind: Array | None) -> bool:
    if behind is None:
        return False
    x, scale = outcome.point.x.tolist(), outcome.warm_start.x_scale
    units = [1.0] * len(x) if scale is None else scale.tolist()
    for here, there, unit in zip(x, behind.tolist(), units, strict=True):
        if abs(here - there) > HARMLESS_LAG * (abs(here) + unit):
            return False
    return True


class _Probe:
    def __init__(
        self, run: Run, constraint: Constraint, objective: Block, model: UserFunction
    ) -> None:
        self.run, self.constraint, self.objective, self.model = run, constraint, objective, model

    def values(self, block: Block, x: Array) -> Array:
        for function in self.constraint.functions():
            function.forget()
        values = np.empty(block.family.size)
        block.family.sweep(x, values)
        return values

    def run_model(self, x: Array) -> None:
        self.model.forget()
        self.objective.family.sweep(x, np.empty(self.objective.family.size))

    def is_stale(self, point: Point, visits: Visits) -> bool:
        return any(self._follows_model(block, point, visits) for block in self.constraint.blocks)

    def _follows_model(self, block: Block, point: Point, visits: Visits) -> bool:
        """Noise and warm-started solvers change a value too, but do not pass every test here."""
        x, held = point.x, point.parts[block.family]
        now = self.values(block, x)
        if now.tobytes() == held.tobytes():
            return False
        other = visits.elsewhere(x)
        if other is None:  # The objective has run nowhere else, so only a repeat can tell.
            return bool(((now == self.values(block, x)) & ~np.isclose(now, held)).any())
        other = self.run.nearest(other)
        ignores_x = (now != held) & (now == self.values(block, other))
        if not ignores_x.any():
            return False
        self.run_model(other if self.model.called_at == x.tobytes() else x)
        return bool((ignores_x & (self.values(block, x) != now)).any())


def _correct(outcome: Outcome, probe: _Probe, constraints: list[Constraint]) -> None:
    finding = (
        f"{probe.constraint.name} returns values of the point where the objective was last called, "
        "and not of its own x. Set the option objective_first."
    )
    warn(finding)
    blocks = [block for constraint in constraints for block in constraint.blocks]
    inform, message = outcome.inform, outcome.message
    outcome.inform, outcome.message = Inform.SEARCH_FAILED, finding
    probe.run_model(outcome.point.x)
    for constraint in constraints:
        for function in constraint.functions():
            function.forget()
    outcome.point.evaluate(blocks)
    binds = any(np.any(outcome.multipliers.get(block.family, 0)) for block in blocks)
    if inform == Inform.CONVERGED and not binds and outcome.point.worst(blocks)[0] == 0:
        outcome.inform, outcome.message = inform, message  # They played no part in the answer.
