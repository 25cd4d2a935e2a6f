"""Extrapolates along a narrow, curved valley, where a quadratic model allows only tiny steps.

The method finds its way from the extrapolated point down to the valley's floor. The points of that
excursion are no iterates: the run moves only once one of them is lower than its own.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..inform import Halt, Inform
from ..model.readings import binding_places
from ..problem.problem import Point
from ..termination.neighbourhood import Neighbourhood
from ..termination.steps import restore
from .local import Local
from .scaling import apply_scale, scaled_model
from .stopping import WARM_UP, Stopping

WINDOW = 6  # iterations between the marks on the path
STRAIGHT = 0.95  # the cosine of the angle between two legs of a path that is worth following
MOST_LEGS = 4.0  # the farthest extrapolation, against the last leg
GROWTH = 2.0  # of the next one, after one that gained


class Valley:
    def __init__(self, local: Local, iterate: Callable[[Local], object]) -> None:
        """`iterate` runs the method from a linearised model and its Hessian, until it halts."""
        self.local, self.iterate = local, iterate
        self.countdown = WARM_UP + 3 * local.model.n
        self.marks: list[Array] = []
        self.legs = MOST_LEGS

    def is_due(self) -> bool:
        """Call this after each step."""
        self.countdown -= 1
        if self.countdown > 0:
            return False
        self.countdown = WINDOW
        self.marks = [*self.marks[-2:], self.local.model.point.x.copy()]
        return len(self.marks) == 3

    def extrapolate(self) -> None:
        with np.errstate(all="ignore"):
            near = Neighbourhood(self.local.model)
            earlier, latest = np.diff(self.marks, axis=0) / near.units
            before, after = float(np.linalg.norm(earlier)), float(np.linalg.norm(latest))
            if not earlier @ latest > STRAIGHT * before * after:
                return
            # The parabola through the marks, by the length along it.
            distance = min(self.legs * after, 0.5)
            bend = (latest / after - earlier / before) / (before + after)
            end = near.at(distance * (latest / after + (distance + after) * bend))
            start = near.with_objectives(restore(near, end, near.rows))
        if start is not None and self._gains_from(start):
            self.legs = min(self.legs * GROWTH, MOST_LEGS)
        else:
            self.countdown += WARM_UP
            self.legs = max(self.legs / GROWTH**2, MOST_LEGS / GROWTH**4)

    def _gains_from(self, start: Point) -> bool:
        """Whether the method gets noticeably lower from there. That is then the new iterate."""
        outer, run, model = self.local, self.local.run, self.local.model
        target = model.point.objective - outer.stopping.tolerance.noticeable
        stopping = partial(_Excursion, target, run.iterations + 2 * WINDOW + model.n)
        inner = Local(
            run, scaled_model(run, model.problem, model.blocks, start, model.selection), stopping
        )
        try:
            inner.stopping.accept(start, 0.0)
            inner.model.linearise(binding_places(model).tolist(), first=True)
            inner.hessian.adopt(outer.hessian.estimate.matrix())
            self.iterate(inner)
        except Halt as halt:
            if halt.inform in (Inform.STOPPED, Inform.BUDGET_SPENT):
                raise
        finally:
            apply_scale(run.scale, model)
        if has_gained := inner.model.point.objective < target:
            if inner.hessian.updates:
                outer.hessian.adopt(inner.hessian.estimate.matrix())
            outer.stopping.move(inner.model.point)
        return has_gained


class _Excursion(Stopping):
    """It reports no iterate and claims no success. It ends below a target, or at an iteration."""

    def __init__(self, target: float, last_iteration: int, *parts: Any) -> None:
        super().__init__(*parts)
        self.target, self.last_iteration = target, last_iteration

    def accept(self, point: Point, step: float) -> None:
        if point.objective < self.target or self.run.iterations >= self.last_iteration:
            raise Halt(Inform.CONVERGED)

    def check(self) -> bool:
        raise Halt(Inform.SEARCH_FAILED)
