"""Hands the barrier method's answer to a small problem on to the dense method.

That lands on the active constraints exactly. And its test for success and its doubts see plateaus,
noise, kinks and tiny scales, by work that a large problem could not afford.
"""

from collections.abc import Callable
from dataclasses import replace

from ..base.margins import COARSEST, SNR
from ..inform import CUT_SHORT, Cause, Halt, Inform
from ..problem.problem import Point, Problem
from ..run.outcome import Outcome
from ..run.run import Method, Observer, Run
from ..run.scale import Scale
from ..sqp.stopping import WARM_UP
from .doubts import STUCK

MOST_VARIABLES, MOST_ROWS = 100, 2000


def is_worth_confirming(run: Run, problem: Problem, outcome: Outcome) -> bool:
    """A small problem's success is, and so is a run that is stuck."""
    is_small = len(problem.lower) <= MOST_VARIABLES and len(outcome.point.values) <= MOST_ROWS
    is_stuck = outcome.inform in STUCK and outcome.point is run.latest
    return is_small and (is_stuck or (outcome.inform == Inform.CONVERGED and not run.is_sequel))


def confirmed(solve: Method, run: Run, problem: Problem, answer: Outcome) -> Outcome:
    """The dense method may fail or crawl for reasons of its own, as where the multipliers are not
    unique. If it has found nothing lower by then, with exact derivatives, the answer stands."""
    x, state = answer.point.x.copy(), run.state
    margin = run.tolerance * max(SNR * abs(answer.point.objective), COARSEST)

    def stands(point: Point) -> bool:
        is_exact = not (run.differences.in_use or run.wrong_gradients)
        return is_exact and not point.objective < answer.point.objective - margin

    run.method, run.warm_start, run.wrong_gradients = "rfsqp", None, []
    run.scale = Scale(problem, run.start, run.x_scale, None)
    run.observers.append(patience := _Patience(run.iterations + WARM_UP + 2 * len(x), stands))
    try:
        new = solve(run, problem, x)
    finally:
        run.method = "barrier"
        run.observers.remove(patience)
    is_final = new.inform in (Inform.CONVERGED, *CUT_SHORT) and new.cause != Cause.FRUITLESS
    if not is_final and stands(new.point):
        run.state = state
        if (new.point.x != x).any():
            run.accept(answer.point, 1.0)
        return answer
    learnt = answer.warm_start._replace(noise=new.warm_start.noise)
    return replace(new, warm_start=learnt, gave_way=max(new.gave_way, answer.gave_way))


class _Patience(Observer):
    def __init__(self, last_iteration: int, is_fruitless: Callable[[Point], bool]) -> None:
        self.last_iteration, self.is_fruitless = last_iteration, is_fruitless

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        if run.iterations > self.last_iteration and self.is_fruitless(point):
            raise Halt(Inform.STOPPED, cause=Cause.FRUITLESS)
