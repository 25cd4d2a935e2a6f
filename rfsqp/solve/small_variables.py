"""Variables that have ended far below their scale, as they do from a start of ones.

Every probe and tolerance was then far too coarse for them. But their answer may simply be 0.
"""

import numpy as np

from ..base.arrays import Array, Flags
from ..model.readings import objective_gradient
from ..run.scale import BAND, power_of_two
from .answer import Answer
from .restarts import Start


def is_small(x: Array, scale: Array | float) -> Flags:
    return np.abs(x) < scale / BAND


def own_sizes(x: Array, scale: Array) -> Array:
    """A scale that fits x more closely, but for the variables that may be 0."""
    return power_of_two(np.where(is_small(x, scale), scale, np.abs(x)))


def zeroed(answer: Answer) -> Array:
    """The answer, with its small variables as near to 0 as they may be."""
    x = np.where(is_small(answer.x, answer.model.scale), 0.0, answer.x)
    return answer.run.allowed(answer.problem, x)


def finer_start(answer: Answer) -> Start | None:
    """One from which the scale is found afresh, if it was too coarse for a variable."""
    if answer.minimum.has_hessian and not np.isfinite(answer.hessian).all():
        return Start(answer.x)  # The probes took their directions from an H that had blown up.
    if not (suspects := _too_fine_for_scale(answer)).any():
        return None
    there, objective = answer.visit(zeroed(answer)), answer.point.objective
    if there.objective == 0 <= objective:  # The objective has vanished with them.
        return None
    # They stand for 0 if they can become it to no effect, and the test was sharp enough to tell.
    is_blunt = answer.noise or (answer.tolerance.is_vanishing and abs(objective) > answer.gain)
    has_moved = (there.x != answer.x)[suspects].all()
    if has_moved and abs(there.objective - objective) <= answer.gain and not is_blunt:
        return None
    if has_moved and there.objective <= objective:
        return Start(there.x)  # From x, a run toward 0 would start again at each smaller scale.
    return Start(answer.x, has_own_size=has_own_size(answer))


def _too_fine_for_scale(answer: Answer) -> Flags:
    """The small variables that change the objective by more than its whole size, in a move that is
    small too. One that a bound holds at 0 is no sign of a wrong scale."""
    if not (small := is_small(answer.x, answer.model.scale)).any():
        return small
    may_move = np.where(answer.x == 0, answer.is_free, answer.problem.lower < answer.problem.upper)
    suspects: Flags = small & may_move & (_changes(answer, 1 / BAND) > answer.tolerance.level)
    return suspects


def has_own_size(answer: Answer) -> Flags:
    """The variables whose values matter to the objective, and so are not what is left of a 0."""
    tolerance = answer.tolerance
    return _changes(answer, np.abs(answer.model.x)) > tolerance.relative * tolerance.level


@np.errstate(all="ignore")
def _changes(answer: Answer, moves: Array | float) -> Array:
    """Of the objective, when each variable alone moves so far."""
    slopes, curvatures = np.abs(objective_gradient(answer.model)), answer.hessian.diagonal()
    changes: Array = slopes * moves + curvatures * moves**2
    return changes
