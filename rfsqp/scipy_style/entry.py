"""The first call of each constraint, which tells its size. It must already keep the promises."""

from collections.abc import Callable
from dataclasses import replace

from ..base.arrays import Array
from ..inform import Inform
from ..problem.gate import Gate
from ..problem.problem import Problem
from ..run.outcome import Outcome
from ..run.run import Run
from ..solve.methods import enter
from .constraint import Constraint
from .stale import ADVICE


class NoEntry(Exception):
    """No point was found at which the next constraint may be called."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


def measure(constraint: Constraint, x: Array, advises: bool = True) -> None:
    try:
        constraint.measure(x)
    except (LookupError, AttributeError, NameError, TypeError) as error:
        if advises and hasattr(error, "add_note"):
            error.add_note(ADVICE)
        raise


def measure_in_turn(
    run: Run,
    problem: Problem,
    gate: Gate,
    constraints: list[Constraint],
    x: Array,
    is_sparse: Callable[[Array], bool],
) -> Array:
    """Each is called inside the linear rows and the earlier guards, and is put behind the gate.
    Returns the point of the last calls."""
    for constraint in sorted(constraints, key=lambda each: each.turn):
        needs_a_call = constraint.is_nonlinear and not constraint.blocks
        if needs_a_call and not gate.is_open(constraint.turn, x):
            known = replace(problem, constraints=[*gate.blocks], objectives=[])
            if (outcome := enter(run, known, x, is_sparse(x))).inform != Inform.CONVERGED:
                problem.constraints = known.constraints
                raise NoEntry(outcome)
            x = outcome.point.x.copy()
        measure(constraint, x)
        for block in constraint.blocks:
            gate.shut(block)
        gate.blocks += constraint.blocks
    return x
