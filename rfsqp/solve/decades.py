"""Searches by powers of ten where the objective is all but level.

A start of ones may lie on a plateau whose edge is nine decades away, where no derivative sees it.
Far from its answer a model is ruled by one term, a product of powers of the variables. So the
plateau is straight in their logarithms.
"""

import math
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Flags
from ..base.margins import COARSEST
from ..problem.problem import EQUALITIES, LINEAR, NONLINEAR, Point
from ..termination.check import SMALL
from .answer import Answer

MOST_DECADES = 15
SIGNS = (-1, 1)
PART = 0.1  # of a decade: a change by a quarter
ASTRAY = 0.1  # of the objective: the rise allowed along a valley, whose direction is inexact


class Decades(NamedTuple):
    lower: Point | None  # one that beats the answer
    had_no_effect: Flags  # the variables that changed nothing, either way


class _Walk(NamedTuple):
    lower: Point | None
    length: int  # the decades before the objective rose, or the way ended
    has_risen: bool  # or left the constraints


def search_decades(answer: Answer) -> Decades:
    if _is_firm(answer):
        return Decades(None, np.zeros(answer.model.n, bool))
    found = _search_variables(answer, _level_variables(answer))
    if found.had_no_effect.any():  # Some that the objective ignores matter to a constraint.
        found.had_no_effect[
            answer.model.jacobian[answer.model.rows_of(NONLINEAR, LINEAR, *EQUALITIES)].any(axis=0)
        ] = False
    if found.lower is None and (powers := _valley(answer)) is not None:
        slack = ASTRAY * answer.tolerance.level
        lower = _walk(answer, -powers, slack).lower or _walk(answer, powers, slack).lower
        return found._replace(lower=lower)
    return found


def _is_firm(answer: Answer) -> bool:
    """Whether the measured curvature already rules out any level direction, as it mostly does."""
    minimum, tolerance = answer.minimum, answer.tolerance
    if not (minimum.is_isolated and minimum.was_probed):
        return minimum.is_isolated
    least = min((size for size in np.abs(answer.model.x).tolist() if size), default=1.0)
    return tolerance.least_curvature * min(least, 1.0) ** 2 > COARSEST * tolerance.level


@np.errstate(over="ignore")
def _level_variables(answer: Answer) -> Flags:
    """Those that the test found to have next to no effect, and that have a decade of room."""
    model, is_level = answer.model, answer.minimum.has_no_effect
    if answer.minimum.has_hessian:
        curvatures = answer.hessian.diagonal() * model.radii**2
        is_slight = curvatures < COARSEST * answer.tolerance.level
        is_level = is_level | (_is_alone(answer) & (is_slight | (not answer.minimum.is_isolated)))
    elif answer.minimum.is_kink:  # There the test has not looked.
        is_level = _is_alone(answer)
    if not np.any(is_level):
        return np.zeros(model.n, bool)
    suspects: Flags = is_level & (_has_room(answer, 0.1) | _has_room(answer, 10.0))
    return suspects


def _has_room(answer: Answer, factor: float) -> Flags:
    """The variables that the bounds and the linearised inequalities let change by this factor."""
    model, problem, ends = answer.model, answer.problem, factor * answer.x
    rows = model.rows_of(NONLINEAR, LINEAR)
    rises = model.jacobian[rows] * ((factor - 1) * model.x)
    is_inside = (rises <= np.abs(model.values[rows, None])).all(axis=0)
    has_room: Flags = is_inside & (problem.lower <= ends) & (ends <= problem.upper)
    return has_room


def _is_alone(answer: Answer) -> Flags:
    """The variables that can move without the constraints that bind."""
    return answer.is_free & ~answer.binding_normals.any(axis=0)


@np.errstate(all="ignore")
def _valley(answer: Answer) -> Array | None:
    """The powers p, such that multiplying x by t**p has next to no effect though each factor alone
    has. They are the flattest axis of the Hessian in the logarithms of the variables."""
    model, minimum = answer.model, answer.minimum
    if minimum.has_hessian:
        powers = _flattest_axis(answer, answer.hessian * np.outer(model.x, model.x))
        if powers is None or model.n > SMALL:
            return powers
    elif not (minimum.is_kink and model.n <= SMALL):  # A valley that curves may pass for a kink.
        return None
    # H was measured before the last step, and a walk of many decades needs the axis exactly.
    return _flattest_axis(answer, _hessian_in_logarithms(answer))


def _flattest_axis(answer: Answer, hessian: Array) -> Array | None:
    slight = COARSEST * answer.tolerance.level
    matters = _is_alone(answer) & (hessian.diagonal() > slight)
    hessian = hessian[np.ix_(matters, matters)]
    if len(hessian) < 2 or not np.isfinite(hessian).all():
        return None
    curvatures, axes = np.linalg.eigh(hessian)
    powers = np.zeros(len(matters))
    powers[matters] = axes[:, 0] / axes[np.abs(axes[:, 0]).argmax(), 0]
    return powers if curvatures[0] < slight else None


def _hessian_in_logarithms(answer: Answer) -> Array:
    """By second differences, for the variables that can move alone."""

    def curvature(powers: Array) -> float:
        ends = (answer.visit(_multiplied(answer, sign * COARSEST * powers)) for sign in SIGNS)
        rise = sum(point.objective - answer.point.objective for point in ends)
        return rise / (COARSEST * math.log(10)) ** 2

    axes, hessian = np.eye(answer.model.n), np.zeros((answer.model.n, answer.model.n))
    chosen = np.flatnonzero(_is_alone(answer) & (answer.x != 0))
    hessian[chosen, chosen] = [curvature(axes[i]) for i in chosen]
    for i, j in combinations(chosen, 2):
        mixed = curvature(axes[i] + axes[j]) - hessian[i, i] - hessian[j, j]
        hessian[i, j] = hessian[j, i] = mixed / 2
    return hessian


def _search_variables(answer: Answer, suspects: Flags) -> Decades:
    """All of them move together first, which is enough where none has any effect."""
    count, n = int(suspects.sum()), len(suspects)
    had_no_effect = np.zeros(n, bool)
    # With unlike powers, no product or ratio of the variables stays the same.
    together = [suspects * np.random.default_rng(0).uniform(1, 1.5, n)] if count > 1 else []
    alone = (1.0 * (np.arange(n) == i) for i in np.flatnonzero(suspects))
    for powers in chain(together, alone):
        walks = []
        for sign in SIGNS:
            walks.append(_walk(answer, sign * powers, 0.0))
            if walks[-1].lower is not None:
                return Decades(walks[-1].lower, had_no_effect)
        # Where a whole decade had an effect on one side only, a part of one decides.
        steep = [sign for sign, walk in zip(SIGNS, walks, strict=True) if not walk.length]
        if len(steep) < 2 and all(_is_level(answer, sign * PART * powers) for sign in steep):
            had_no_effect |= powers > 0
        if np.count_nonzero(powers) > 1 and not any(walk.has_risen for walk in walks):
            break
    return Decades(None, had_no_effect)


def _walk(answer: Answer, powers: Array, slack: float) -> _Walk:
    """Multiplies x by ever higher powers of 10**powers, until the objective rises noticeably and by
    more than `slack`. Its strides grow while nothing changes."""
    lower, last, length, stride = None, answer.x, 0, 1
    may_stride = True
    while length < MOST_DECADES:
        x = _multiplied(answer, (length + stride) * powers)
        if (x == last).all() or not np.isfinite(x).all():
            break
        try:
            point = answer.visit(x)
        except ArithmeticError:  # The variable may do nothing but overflow a term that is 0.
            break
        rise = point.objective - (lower or answer.point).objective
        if may_stride and abs(rise) <= answer.gain:
            last, length, stride = x, length + stride, stride + 1
        elif stride > 1:  # The plateau's edge lies within that stride.
            may_stride, stride = False, 1
        elif -math.inf < rise <= max(answer.gain, slack):
            lower, last, length = point if rise < -answer.gain else lower, x, length + 1
        else:
            return _Walk(lower, length, has_risen=True)
    return _Walk(lower, length, has_risen=False)


def _is_level(answer: Answer, powers: Array) -> bool:
    x = _multiplied(answer, powers)
    is_held = bool((x == answer.x).all())
    return is_held or abs(answer.visit(x).objective - answer.point.objective) <= answer.gain


@np.errstate(over="ignore")
def _multiplied(answer: Answer, powers: Array) -> Array:
    """The answer times 10**powers. A variable at 0 moves as far as its scale would."""
    factors = 10**powers
    x = np.where(answer.x == 0, answer.model.scale * (factors - 1), answer.x * factors)
    return answer.run.allowed(answer.problem, x)
