"""The user's callback and the history of a run."""

import math
from collections.abc import Callable
from typing import Any

from ..inform import Halt, Inform
from ..problem.problem import Point, Problem
from ..problem.signatures import python_signature
from ..result import Result
from ..run.run import Observer, Run


class Snapshots(Observer):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def snapshot(self, run: Run, point: Point, step: float) -> Result:
        return Result(
            x=point.x.copy(),
            fun=point.objective,
            maxcv=point.worst(self.problem.constraints)[0],
            nit=run.iterations,
            step=step,
        )


class History(Snapshots):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.entries: list[Result] = []

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        self._add(Result(self.snapshot(run, point, step), phase=2))

    def on_approach(self, run: Run, point: Point, step: float) -> None:
        if run.has_reported:  # A method has started again, and is finding its way back.
            return
        known = {"x": point.x.copy(), "fun": math.nan, "maxcv": point.sought_violation()}
        self._add(Result(known, nit=run.iterations, step=step, phase=1))

    def _add(self, entry: Result) -> None:
        """The point that ends a search stands once, as the start of what follows."""
        entries = self.entries
        if entries and entries[-1].phase == 1 and (entries[-1].x == entry.x).all():
            entries.pop()
        entries.append(entry)


class UserCallback(Snapshots):
    """`callback(xk)` or `callback(intermediate_result)`, told apart as SciPy does."""

    def __init__(self, callback: Callable[..., Any], problem: Problem) -> None:
        super().__init__(problem)
        self.callback = callback
        try:
            self.wants_result = set(python_signature(callback).parameters) == {
                "intermediate_result"
            }
        except (TypeError, ValueError):
            self.wants_result = False

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        if step == 0:
            return
        try:
            if self.wants_result:
                result = self.snapshot(run, point, step)
                result.update(run.learnt().fields(len(point.x)))
                self.callback(intermediate_result=result)
            else:
                self.callback(point.x.copy())
        except StopIteration:
            raise Halt(Inform.STOPPED, "the callback raised StopIteration") from None
