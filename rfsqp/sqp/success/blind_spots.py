"""Variables of which derivatives say nothing: on a line of symmetry, a plateau or a far scale."""

import numpy as np

from ...base.arrays import Array, Flags
from ...model.model import NEAR, Model
from ...problem.problem import Point
from .neighbourhood import Neighbourhood

NUMB = 100.0  # noticeable gains: a variable whose terms are smaller does not seem to matter
STRIDE, FARTHEST = 16.0, 1e13  # of the moves that look for its scale, in radii
SHARES = (1.0, 0.5, 0.25, 1 / 16)  # of the way back to the start


@np.errstate(all="ignore")
def is_saddle(near: Neighbourhood, gain: float) -> bool:
    """Whether the objective falls by `gain` as the variables move that have never had a slope."""
    is_silent = (near.model.responses == 0) & (near.lower < near.upper)
    is_free, inward = (near.lower < 0) & (near.upper > 0), np.where(near.upper > 0, NEAR, -NEAR)
    steps = list(NEAR * np.eye(near.n)[is_silent & is_free])
    if np.count_nonzero(is_silent) > 1:  # Their product may be what matters.
        steps += [inward * is_silent, inward * is_silent * (-1.0) ** np.cumsum(is_silent)]
    return any(near.gain(near.visit(step)) > gain for step in steps)


def numb_variables(model: Model, bends: Array, gain: float) -> Flags:
    """Those that have neither a slope nor `bends` to speak of, against this gain."""
    terms = np.abs(model.multipliers[: model.count]) @ np.abs(model.jacobian) * model.radii + bends
    is_numb: Flags = (terms < NUMB * gain) & (model.problem.lower < model.problem.upper)
    return is_numb


@np.errstate(all="ignore")
def wake(near: Neighbourhood, start: Array, is_numb: Flags, gain: float) -> Point | None:
    """A point lower by `gain`, with the numb variables moved back toward their start, or far out.

    A step can overshoot onto a plateau, as where a decay is over before its first sample. And a
    variable that starts at 0 may have to reach 1e9 before anything happens.
    """
    back = np.where(is_numb, (start - near.centre.x) / near.units, 0.0)
    for share in SHARES if back.any() else ():
        if near.gain(point := near.visit(share * back)) > gain:
            return point
    directions = list(np.eye(near.n)[is_numb])
    if len(directions) > 1:  # The largest of several values falls only if they all do.
        directions.append(np.where(near.upper > -near.lower, 1.0, -1.0) * is_numb)
    found = (_far_out(near, side * way, gain) for way in directions for side in (1, -1))
    return next(filter(None, found), None)


def _far_out(near: Neighbourhood, step: Array, gain: float) -> Point | None:
    """Lengthens the step until the objective rises, or stops falling."""
    best, last, step = None, np.zeros(near.n), step / STRIDE
    while np.abs(step).max() < FARTHEST:
        inside = np.clip(step, near.lower, near.upper)
        try:
            point = None if (inside == last).all() else near.visit(inside)
        except ArithmeticError:  # The variable may do nothing but overflow a term that is 0.
            point = None
        if not near.gain(point) > (-gain if best is None else near.gain(best)):
            break
        best = point if near.gain(point) > gain else None
        last, step = inside, step * STRIDE
    return best
