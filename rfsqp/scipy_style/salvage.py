"""`error.rfsqp_result`: what a run had found when an exception passed out of it."""

import math
from contextlib import suppress
from dataclasses import replace

from ..inform import Halt, Inform
from ..intervals.check import checked
from ..problem.problem import Point
from ..result import Result
from ..run.outcome import Outcome
from ..run.run import Run
from ..run.state import State


def attach(error: BaseException, result: Result | None) -> None:
    """The result of a run inside the user's function does not pass for that of this one."""
    vars(error).pop("rfsqp_result", None)  # The exception's class may forbid setattr.
    if result is not None:
        vars(error)["rfsqp_result"] = result


def reason(error: BaseException) -> str:
    return f"The run was ended by {type(error).__name__}. Start again from this point."


def outcome_so_far(run: Run, state: State, error: BaseException) -> Outcome:
    """That at the last iterate. The user's functions must refuse calls, as on a spent budget."""
    halt = Halt(Inform.STOPPED)
    # A mesh that has grown since has numbered its members anew.
    current = {family for family, part in state.point.parts.items() if len(part) == family.size}
    if state.is_seeking:  # The point's objective is the violation.
        outcome = Outcome(
            halt.inform, "", point := Point(len(state.point.x), state.problem.constraints)
        )
        point.x[:] = state.point.x
        for family, part in point.parts.items():
            part[:] = state.point.parts[family] if family in current else math.nan
    else:
        outcome = state.outcome(halt)
        outcome.multipliers = {f: each for f, each in outcome.multipliers.items() if f in current}
    with suppress(Exception):  # Ctrl-C may have left a mesh half moved.
        outcome = checked(run, state.problem, outcome)[0]
    return replace(outcome, inform=halt.inform, message=reason(error), warm_start=run.learnt())
