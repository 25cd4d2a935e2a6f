"""The frame of every dense method, from its first iterate to its outcome."""

from collections.abc import Callable
from typing import NoReturn, Protocol

from ..base.arrays import Array
from ..inform import Halt
from ..model.records import Selection
from ..problem.problem import Point, Problem
from ..run.run import Run
from .linear_start import check_start
from .local import Local
from .scaling import scaled_model
from .state import DenseOutcome, DenseState


class Loop(Protocol):
    def hessian_in_x(self) -> Array: ...

    def iterate(self) -> NoReturn:
        """Runs until something raises `Halt`."""


def descend(
    run: Run,
    problem: Problem,
    point: Point,
    start: Callable[[Local], Loop],
    selection: Selection | None = None,
) -> DenseOutcome:
    """`point` has all its values. `start` linearises the model there, and gives the loop its H."""
    model = scaled_model(run, problem, problem.constraints + problem.objectives, point, selection)
    local, state = Local(run, model), DenseState(run, model)
    try:
        check_start(problem, point)
        run.show(state)
        run.accept(point, 0.0)
        loop = start(local)
        run.show(state := DenseState(run, model, loop.hessian_in_x))
        loop.iterate()
    except Halt as halt:
        return state.outcome(halt, local.stopping.residual())
