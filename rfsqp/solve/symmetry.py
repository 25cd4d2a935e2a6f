"""A start with a symmetry, which every step and probe keeps.

The run then finds the best symmetric point. That may be a saddle whose way down curves, or is one
direction among hundreds. The method itself finds that way, from a point off the symmetry.
"""

import numpy as np

from ..base.arrays import Array, Flags, Indices
from ..base.margins import COARSEST, TINY_STEP
from ..problem.problem import NONLINEAR, NONLINEAR_EQUALITY
from ..termination.multipliers import VANISHED, gradient_shrinkage
from .answer import Answer
from .small_variables import is_small

CHANCE = 1e-2  # that any two variables move alike by accident


def tied(answer: Answer, first_slopes: Array | None) -> Flags:
    """The variables that a symmetry may have kept together, or kept still. If each one's slope at
    the start is known, those of a tie must be alike too."""
    if answer.minimum.is_kink:  # There the test measures no curvature, and so sees no saddle.
        return answer.problem.lower < answer.problem.upper
    is_tied = _factors_at_zero(answer)
    if not answer.minimum.is_isolated:
        free = np.flatnonzero(answer.is_free)
        apart = _parting(answer, free, first_slopes)
        is_tied[free] |= (apart != 0) & (apart.any() and _is_allowed(answer, free, apart))
    return is_tied


def _factors_at_zero(answer: Answer) -> Flags:
    """Where a product binds with all its factors at 0, any one of them may be the one to grow.
    The sign of that is a row with a multiplier and next to no gradient."""
    model = answer.model
    rows = model.rows_of(NONLINEAR, NONLINEAR_EQUALITY)
    if not ((small := is_small(answer.x, model.scale)).any() and model.multipliers[rows].any()):
        return np.zeros(model.n, bool)
    slopes = np.abs(model.jacobian[rows[model.multipliers[rows] != 0]])
    is_faint = slopes.max(axis=1) < 1 / VANISHED
    is_faint &= slopes[:, ~small].sum(axis=1) <= COARSEST * slopes.max(axis=1)
    return small & bool(is_faint.any() or gradient_shrinkage(model) > VANISHED)


def _parting(answer: Answer, free: Indices, first_slopes: Array | None) -> Array:
    """A random move of the free variables that are still at the start, or that have moved as far as
    another. It sums to 0 over each group that has moved alike."""
    model, problem = answer.model, answer.problem
    moves = (answer.x - np.clip(answer.run.start, problem.lower, problem.upper))[free]
    sizes, order = np.abs(moves), np.abs(moves).argsort()
    is_still = sizes < TINY_STEP * (model.radii * model.scale)[free]
    # Of k numbers, two agree to within a share c by chance about k^2 c times.
    is_like_last = _is_like_last(sizes[order], min(CHANCE / max(len(free), 1) ** 2, COARSEST))
    if first_slopes is not None and is_like_last.any():
        slopes = first_slopes[free[order]]
        is_like_last &= _is_like_last(slopes + COARSEST * slopes.max(), COARSEST)
    if not (is_still.any() or is_like_last.any()):
        return np.zeros(len(free))
    groups = np.cumsum(~is_like_last)[order.argsort()] - 1
    random = np.random.default_rng(0).normal(size=len(free))
    return np.where(is_still, random, _centred(random, groups) * np.sign(moves))


def _centred(values: Array, groups: Indices) -> Array:
    """Each less the mean of its group."""
    centred: Array = values - (np.bincount(groups, values) / np.bincount(groups))[groups]
    return centred


def _is_like_last(sizes: Array, share: float) -> Flags:
    return np.abs(np.diff(sizes, prepend=-np.inf)) <= share * sizes


def _is_allowed(answer: Answer, free: Indices, move: Array) -> bool:
    """Whether the constraints that bind leave any of it. They may be all that made the ties."""
    normals = answer.binding_normals[:, free].T
    normals = normals / np.abs(normals).max(axis=0, initial=np.finfo(float).tiny)
    left = move - normals @ np.linalg.lstsq(normals, move, rcond=None)[0]
    return bool(np.linalg.norm(left) > COARSEST * np.linalg.norm(move))


def shaken(
    answer: Answer, which: Flags, share: float, random: np.random.Generator, is_even: bool = False
) -> Array:
    """The answer, with these variables moved by about this share of their sizes. If it `is_even`,
    those that are equal keep their mean, so that no first step is spent on restoring that."""
    x, scale, problem = answer.x, answer.model.scale, answer.problem
    with np.errstate(all="ignore"):  # the moves that would change the objective by its size
        lengths = np.sqrt(answer.tolerance.level / answer.hessian.diagonal())
    sizes = np.maximum(np.abs(x), np.fmin(lengths, 1) * scale)
    moves = share * which * np.where(is_small(sizes, scale), scale, sizes)
    # More go up than down, since the way off a straight path moves all its points to one side.
    moves *= random.uniform(0.5, 1.5, len(x)) * random.choice([-1, 1, 1], len(x))
    if is_even:
        order = x.argsort()
        is_like_last = _is_like_last(np.abs(x[order]), TINY_STEP) & which[order]
        groups = np.cumsum(~is_like_last)[order.argsort()] - 1
        moves = np.where(np.bincount(groups)[groups] > 1, _centred(moves, groups), moves) * which
    is_outside = (x + moves < problem.lower) | (x + moves > problem.upper)
    return answer.run.allowed(problem, x + np.where(is_outside, -moves, moves))
