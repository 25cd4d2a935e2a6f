"""Runs the method again, and keeps the better outcome. doubts.py decides when, and from where.

A restart remembers nothing but what its `Start` holds. Until it gains, it is hidden: the observers
see none of its points, `max_step` keeps it near the old answer, and its work counts as the test's.
"""

from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Flags
from ..base.margins import NOISE_MARGIN
from ..inform import CUT_SHORT, Cause, Halt, Inform
from ..problem.problem import Point, Problem
from ..run.outcome import Outcome
from ..run.run import Method, Run, Screen
from ..run.scale import Scale
from ..sqp.state import model_of
from ..sqp.stopping import WARM_UP
from .answer import Answer

RETURNED = 1e-3  # of its distance: a restart that is back within this shows the answer to attract


class Start(NamedTuple):
    x: Array
    scale: Array | None = None  # None has it found afresh
    has_own_size: Flags | bool = False  # these variables do not stand for 0, however small
    noise: float = 0.0  # of the objective, if it is known


class Restarts:
    def __init__(self, attempt: Method, run: Run, problem: Problem, first: Outcome) -> None:
        self.attempt, self.run, self.problem, self.best = attempt, run, problem, first

    def go_on(self, start: Start) -> None:
        """After a failure, which any step or success replaces. But where the inequalities were
        relaxed, the restart first seeks a feasible point, and that may be a higher one."""
        old = self.best.point
        was_relaxed = 0 < old.worst(self.problem.constraints)[0] <= self.best.gave_way

        def is_no_worse(point: Point) -> bool:
            return not (was_relaxed and point.objective > old.objective)

        self._restart(
            start,
            lambda point: bool((point.x != old.x).any()) and is_no_worse(point),
            lambda new: _is_success(new) and is_no_worse(new.point),
        )

    def escape(self, start: Start) -> None:
        """After a failure, from another point. Only a lower one replaces it."""
        objective = self.best.point.objective
        self._restart(start, lambda point: point.objective < objective, _never)

    def confirm(self, answer: Answer, start: Start) -> None:
        """In a better frame, so that a success that is no worse replaces the answer."""
        run, tolerance, last = self.run, answer.tolerance, self._last_iteration(answer)

        def is_lower(point: Point) -> bool:
            """By the noise that the restart has found. The answer's may be the old frame's work."""
            margin = max(tolerance.relative * tolerance.level, NOISE_MARGIN * run.found_noise)
            return answer.is_beaten_by(point, margin)

        def gains(point: Point) -> bool:
            if run.iterations <= last:  # The restart may have yet to meet the noise.
                return is_lower(point) and answer.is_beaten_by(
                    point, NOISE_MARGIN * tolerance.noise
                )
            if is_lower(point):
                return True
            raise Halt(Inform.STOPPED, cause=Cause.FRUITLESS)

        def wins(new: Outcome) -> bool:
            if not _is_success(new):
                return model_of(new) is not None and is_lower(new.point)
            rise = new.point.objective - answer.point.objective
            may_rise = answer.model.equality_blocks or (new.point.x == answer.x).all()
            return bool(rise < 0 or (may_rise and rise <= answer.gain))

        self._restart(start, gains, wins)

    def replace(self, start: Start) -> None:
        """The answer may not be feasible, so any success replaces it."""
        self._restart(start, _never, _is_success)

    def challenge(self, answer: Answer, start: Start, margin: float) -> Outcome:
        """From another point, which may lead lower by this margin. Returns where it led."""
        radii, last = answer.model.radii * answer.model.scale, self._last_iteration(answer)
        near = RETURNED * np.abs((start.x - answer.x) / radii).max() * radii

        def gains(point: Point) -> bool:
            if answer.is_beaten_by(point, margin):
                return True
            if self.run.iterations > last or (np.abs(point.x - answer.x) < near).all():
                raise Halt(Inform.STOPPED, cause=Cause.FRUITLESS)
            return False

        return self._restart(start, gains, _never)

    def _last_iteration(self, answer: Answer) -> int:
        """That of a restart which has yet to gain: the one at which any run counts as slow."""
        return self.run.iterations + WARM_UP + 2 * answer.model.n

    def _restart(
        self, start: Start, gains: Callable[[Point], bool], wins: Callable[[Outcome], bool]
    ) -> Outcome:
        """Its outcome becomes the best if one of its points `gains`, or if it `wins` in the end."""
        run, old = self.run, self.best
        scale, noise, latest = run.scale, run.found_noise, run.latest
        iterations, working_set_total = run.iterations, run.working_set_total
        bookmarks = [
            k.family.bookmark() for k in self.problem.constraints + self.problem.objectives
        ]
        new, screen = self._hidden(start, gains)
        new.gave_way = max(new.gave_way, old.gave_way)  # It speaks for every iterate.
        if screen is None:
            self.best = new
            return new

        is_cut_short = new.inform in CUT_SHORT and new.cause != Cause.FRUITLESS
        if not is_cut_short:  # Its iterations have used up the budget, but led to nothing.
            run.discarded += run.iterations - iterations
            run.iterations, run.working_set_total = iterations, working_set_total
        if wins(new):
            self.best, run.state = new, screen.state
            if (new.point.x != old.point.x).any():
                run.accept(new.point, 1.0)
            return new
        run.scale, run.found_noise, run.latest = scale, noise, latest
        for go_back in bookmarks:
            go_back()
        if is_cut_short:
            run.ran_out_in_test |= _is_success(old)
            self.best = old.ended_by(new)
        return new

    def _hidden(
        self, start: Start, gains: Callable[[Point], bool]
    ) -> tuple[Outcome, Screen | None]:
        """The method's outcome from this start, and its screen if no point gained."""
        run, warm_start, noise = self.run, self.run.warm_start, self.run.noise

        def passes(point: Point) -> bool:
            if has_gained := gains(point):
                as_test.close()
            return has_gained

        run.warm_start = None
        run.noise = (start.noise or None) if noise is None else noise
        run.found_noise = run.noise or 0.0
        run.scale = Scale(self.problem, start.x, run.x_scale, start.scale, start.has_own_size)
        run.differences.forget()
        run.screen = Screen(passes)
        try:
            with ExitStack() as as_test:
                as_test.enter_context(run.testing())
                return self.attempt(run, self.problem, start.x.copy()), run.screen
        finally:
            run.warm_start, run.noise, run.screen = warm_start, noise, None


def _is_success(outcome: Outcome) -> bool:
    return outcome.inform == Inform.CONVERGED


def _never(_: object) -> bool:
    return False
