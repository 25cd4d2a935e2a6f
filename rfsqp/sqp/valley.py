"""Leaps along a narrow, curved valley, where a quadratic model allows only tiny steps.

The path so far is extrapolated, and the method finds its way from there down to the valley's
floor. Those points are no iterates: the run moves only once one of them is lower than its own.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, Flags
from ..inform import Halt, Inform
from ..model.neighbourhood import Neighbourhood
from ..model.readings import binding_places
from ..problem.problem import Point
from .local import Local
from .scaling import apply_scale, scaled_model
from .success.optimality import WARM_UP, Optimality

WINDOW = 6  # iterations between the marks on the path
STRAIGHT = 0.95  # the cosine of the angle between two legs of a path that is worth following
LONGEST = 4.0  # of a leap, against the last leg
LEGS = 4  # of a walk along a plateau
GROWTH = 2.0  # of the next leap, after one that gained


class Valley:
    def __init__(self, local: Local, iterate: Callable[[Local], object]) -> None:
        """`iterate` runs the method from a linearised model and its Hessian, until it halts."""
        self.local, self.iterate = local, iterate
        self.countdown = WARM_UP + 3 * local.model.n
        self.marks: list[Array] = []
        self.stride = LONGEST
        local.optimality.follow_valley = self.follow_plateau

    def is_due(self) -> bool:
        """Call this after each step."""
        self.countdown -= 1
        if self.countdown > 0:
            return False
        self.countdown = WINDOW
        self.marks = [*self.marks[-2:], self.local.model.point.x.copy()]
        return len(self.marks) == 3

    def leap(self) -> bool:
        """Returns whether the model has moved."""
        model = self.local.model
        near = Neighbourhood(model)
        earlier, latest = np.diff(self.marks, axis=0) / near.units
        before, after = float(np.linalg.norm(earlier)), float(np.linalg.norm(latest))
        if not earlier @ latest > STRAIGHT * before * after:
            return False
        # The parabola through the marks, by the length along it.
        distance = min(self.stride * after, 0.5)
        bend = (latest / after - earlier / before) / (before + after)
        start = near.visit(distance * (latest / after + (distance + after) * bend))
        hessian = self.local.hessian.estimate.matrix()
        if start is None or self._descend(start, hessian) is not model.point:
            self.countdown += WARM_UP
            self.stride = max(self.stride / GROWTH**2, LONGEST / GROWTH**4)
            return False
        self.stride = min(self.stride * GROWTH, LONGEST)
        return True

    def follow_plateau(self, step: Array) -> Flags | None:
        """Follows a level valley, in legs of a share of this step. Returns None if that led lower,
        and otherwise the variables that moved with no effect."""
        model, gain = self.local.model, self.local.optimality.tolerance.gain
        near = Neighbourhood(model)
        reached, leg = np.zeros(model.n), step / LEGS
        for _ in range(LEGS):
            if (start := near.visit(reached + leg)) is None:
                break
            floor = self._descend(start, None)
            if floor is model.point:
                return None
            leg = near.step_to(floor) - reached
            if floor.objective > model.point.objective + gain or leg @ step < step @ step / LEGS**2:
                break
            reached += leg
        has_moved: Flags = np.abs(reached) > np.abs(step).max() / LEGS**2
        return has_moved

    def _descend(self, start: Point, hessian: Array | None) -> Point:
        """Where the method gets from there. If that is noticeably lower, it is the new iterate."""
        outer, run, model = self.local, self.local.run, self.local.model
        target = model.point.objective - outer.optimality.tolerance.gain
        last = run.iterations + 2 * WINDOW + model.n

        def accept(point: Point, step: float) -> None:
            if point.objective < target or run.iterations >= last:
                raise Halt(Inform.CONVERGED)

        inner = Local(
            run, scaled_model(run, model.problem, model.blocks, start, model.selection), _Untested
        )
        inner.optimality.accept = accept
        try:
            accept(start, 0.0)
            inner.model.linearise(binding_places(model).tolist(), first=True)
            inner.hessian.adopt(hessian)
            self.iterate(inner)
        except Halt as halt:
            if halt.inform in (Inform.STOPPED, Inform.BUDGET_SPENT):
                raise
        finally:
            apply_scale(run.scale, model)
        if inner.model.point.objective < target:
            if inner.hessian.updates:
                outer.hessian.adopt(inner.hessian.estimate.matrix())
            outer.optimality.move(inner.model.point, counts=False)
        return inner.model.point


class _Untested(Optimality):
    def examine(self) -> bool:
        """An excursion claims nothing, so it just ends."""
        raise Halt(Inform.SEARCH_FAILED)
