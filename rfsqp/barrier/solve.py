"""The phases: a point strictly inside the bounds and the inequalities, and then the descent."""

import numpy as np

from ..base.arrays import Array
from ..inform import CUT_SHORT, Halt, Inform
from ..problem.problem import EQUALITIES, Point, Problem
from ..run.outcome import Outcome
from ..run.run import Run
from .descent import Descent
from .program import Program
from .start import Start
from .state import earlier_multipliers, whole_point


@np.errstate(all="ignore")
def interior_point(run: Run, problem: Problem, x0: Array) -> Outcome:
    start = Start(run, problem, x0)
    try:
        start.find(is_warm=run.warm_start is not None)
    except Halt as halt:
        return Outcome(halt.inform, halt.message, whole_point(problem, start.point))
    return Outcome(Inform.CONVERGED, "", start.point)


@np.errstate(all="ignore")
def solve_by_barrier(run: Run, problem: Problem, x0: Array) -> Outcome:
    start, warm = Start(run, problem, x0), run.warm_start and run.warm_start.multipliers
    try:
        x = start.find(is_warm=warm is not None)
        problem.objectives[0].family.measure(x)
        program = Program(problem, start.blocks + problem.objectives, start.relaxations)
        trial = program.finite(program.start_at(x))
        start.point = trial.point
        scale = np.append(start.scale, np.abs(trial.v[len(x) :]))
        descent = Descent(run, program, trial, scale)
    except Halt as halt:
        has_objective = problem.objectives[0].family in start.point.parts
        point = start.point if has_objective else whole_point(problem, start.point)
        if halt.inform in CUT_SHORT:
            point = _usable(run, problem, x0) or point
        return Outcome(halt.inform, halt.message, point, cause=halt.cause)
    try:
        descent.start(None if warm is None else earlier_multipliers(program, warm))
        descent.iterate()
        outcome = descent.outcome(Halt(Inform.CONVERGED))
    except Halt as halt:
        outcome = descent.outcome(halt)
    outcome.gave_way = float(start.relaxations.max(initial=0.0))
    return outcome


def _usable(run: Run, problem: Problem, x0: Array) -> Point | None:
    """The user's start, if it is on the kept equalities, which the move inside has left."""
    if not any(k.is_kept and k.kind in EQUALITIES for k in problem.constraints):
        return None
    point = Point(len(x0), problem.constraints)
    point.x[:] = run.allowed(problem, x0)
    point.evaluate(problem.constraints)
    for block in problem.constraints:
        allowed = run.equality_tolerance * (block.kind in EQUALITIES)
        if (block.is_kept or not allowed) and not point.worst([block])[0] <= allowed:
            return None
    return point
