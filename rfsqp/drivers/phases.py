"""The designer's three phases, as one run: section 1.2 of the dissertation.

1. Lower the worst hard constraint, until all are met.
2. Keep them met, and lower the worst objective or soft constraint, until all are good.
3. Keep the soft constraints good too, and lower the worst objective.
"""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..inform import Halt, Inform
from ..intervals.family import MovingMesh
from ..intervals.rounds import solve_over_intervals
from ..problem.family import Family
from ..problem.problem import NONLINEAR, NONLINEAR_EQUALITY, OBJECTIVE, Block, Point, Problem
from ..problem.vector import Mesh
from ..run.outcome import Outcome
from ..run.run import Observer, Run

CANNOT_FALL = (Inform.CONVERGED, Inform.SEARCH_FAILED)


def blocks_of(families: Sequence[Family], kind: int) -> list[Block]:
    return [Block(family, kind, isinstance(family, Mesh)) for family in families]


class _Goal(Observer):
    """Ends a phase at the first iterate whose objectives are good, and equalities met."""

    def __init__(self, equalities: list[Block], at_start: bool) -> None:
        self.equalities, self.at_start, self.is_reached = equalities, at_start, False

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        is_due = (step == 0) == self.at_start and point.objective <= 0
        if is_due and point.worst(self.equalities)[0] <= run.equality_tolerance:
            self.is_reached = True
            raise Halt(Inform.STOPPED)


class Phases:
    def __init__(self, hard: list[Family], soft: list[Family], objectives: list[Family]) -> None:
        self.hard, self.soft, self.objectives = hard, soft, objectives
        self.is_all_good = False
        for family in hard:
            if isinstance(family, MovingMesh):
                family.must_move = True

    def solve(self, run: Run, given: Problem, x0: Array) -> Outcome:
        """`given` has the bounds and the constraints that are not specifications."""

        def posed(objectives: list[Family], constraints: list[Family]) -> Problem:
            kept = given.constraints + blocks_of(constraints, NONLINEAR)
            return Problem(given.lower, given.upper, kept, blocks_of(objectives, OBJECTIVE))

        wishes, warm_start, is_met = self.objectives + self.soft, run.warm_start, True
        equalities = [block for block in given.constraints if block.kind == NONLINEAR_EQUALITY]
        if self.hard:
            first = posed(self.hard, [])
            outcome, is_met = _until_good(run, first, x0, [] if wishes else equalities)
            # A phase 1 that is stuck goes on, since a solve has its own ways past a saddle, and
            # into a set with no interior.
            if not (is_met or (wishes and outcome.inform in CANNOT_FALL)):
                return self._failure(outcome)
            # An earlier design's H is for the later phases, but a checkpoint's was for this one.
            was_resumed = warm_start is not None and warm_start.start is not None and run.iterations
            x0, run.warm_start = outcome.point.x, None if was_resumed else warm_start

        if wishes:
            outcome, is_good = _until_good(run, posed(wishes, self.hard), x0, equalities)
            if wishes[0] not in outcome.point.parts:
                return outcome if is_met else self._failure(solve_over_intervals(run, first, x0))
            if not is_good:
                return outcome

        self.is_all_good = True
        if not self.objectives:
            message = "Every specification has reached its good value."
            return Outcome(Inform.CONVERGED, message, outcome.point, kkt=0.0)
        last = posed(self.objectives, self.hard + self.soft)
        return solve_over_intervals(run, last, outcome.point.x)

    def phase_at(self, last: Point) -> int:
        """The phase that the run had reached at its last iterate."""
        if self.is_all_good:
            return 3
        return 2 if any(wish in last.parts for wish in self.objectives + self.soft) else 1

    def _failure(self, outcome: Outcome) -> Outcome:
        """That of phase 1, whose minimum is no success."""
        if outcome.inform != Inform.CONVERGED:
            return outcome
        amount, label = outcome.point.worst(blocks_of(self.hard, NONLINEAR))
        detail = f"{label} is hard, and its scaled value stays at {amount:.3g}"
        return outcome.ended_by(Halt(Inform.NONLINEAR_INFEASIBLE, detail))


def _until_good(
    run: Run, problem: Problem, x0: Array, equalities: list[Block]
) -> tuple[Outcome, bool]:
    """Lowers the objectives, and says whether it ended because they were all good."""
    watchers = run.observers
    while True:
        # A phase that has nothing to do is shown to no one; the step that ends one is.
        first, last = _Goal(equalities, at_start=True), _Goal(equalities, at_start=False)
        run.observers, run.latest, before = [first, *watchers, last], None, run.iterations
        outcome = solve_over_intervals(run, problem, x0)
        run.observers, run.latest = watchers, None
        if run.iterations > before:
            run.warm_start = outcome.warm_start._replace(working_set=np.arange(0))
        is_good = outcome.point.objective <= 0
        if outcome.inform != Inform.STOPPED or not (first.is_reached or last.is_reached):
            return outcome, is_good and outcome.inform == Inform.CONVERGED
        if is_good:
            return outcome, True
        x0 = outcome.point.x  # The check of an interval has found a peak that is not good.
