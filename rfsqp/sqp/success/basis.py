"""The directions in which the test may probe: along the active constraints, and away from each."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import EPSILON, Array, Flags
from ...problem.problem import NONLINEAR_EQUALITY, OBJECTIVE
from .neighbourhood import Neighbourhood
from .tolerance import NOISES

LONGEST = 1 / 16  # of a probe, in radii


class Basis(NamedTuple):
    """Rows d with |factor d| = 1, where factor'factor is H."""

    tangents: Array  # the axes of H along the constraints that are held
    inward: Array  # each leaves one of those inequalities, and is conjugate to the tangents
    prices: Array  # the objective's rise along each of these, by the multipliers
    is_held: Flags  # the working rows, then the variables


def choose_basis(near: Neighbourhood, factor: Array, reach: float) -> Basis:
    """Holds the constraints that have a multiplier, or block a probe of |factor d| = `reach`."""
    rows, n = near.rows, near.n
    is_objective = near.kinds == OBJECTIVE
    leader = np.where(is_objective, near.multipliers, -1).argmax()
    sides = np.where(near.upper < -near.lower, 1.0, -1.0)
    normals = np.vstack(
        (rows.normals - np.outer(is_objective, rows.normals[leader]), np.diag(sides))
    )
    slack = np.concatenate((rows.limits, np.minimum(near.upper, -near.lower)))
    multipliers = np.concatenate((near.multipliers, near.bound_multipliers * sides))
    is_equality = np.concatenate((rows.is_equality, near.lower == near.upper))
    is_wall = np.concatenate((near.stays_inside & ~is_objective, np.ones(n, bool)))

    lengths = np.linalg.norm(normals, axis=1)
    is_held = (is_equality | is_wall | (multipliers != 0)) & (slack < LONGEST * lengths)
    if (is_open := is_held & (slack > 0)).any():
        spans = np.linalg.norm(np.linalg.solve(factor.T, normals[is_open].T), axis=0)
        is_held[is_open] = slack[is_open] < reach * spans

    # Bounds are held exactly, by leaving their variables out.
    is_free, held = ~is_held[-n:], np.flatnonzero(is_held[:-n])
    units = normals[held] / lengths[held, None]
    left, singular, right = np.linalg.svd(units[:, is_free], len(held) < is_free.sum())
    dependent = max(np.sqrt(EPSILON), near.model.differences.accuracy) * 10
    rank = np.count_nonzero(singular > min(dependent, 1e-3))
    tangents = np.zeros((is_free.sum() - rank, n))
    tangents[:, is_free] = right[rank:]
    images, roots, turn = np.linalg.svd(factor @ tangents.T, full_matrices=False)
    roots = np.maximum(roots, EPSILON * roots[:1])
    tangents = turn @ tangents / roots[:, None]

    inverse = np.zeros((len(held), n))  # Each row raises one held row by 1, and keeps the others.
    inverse[:, is_free] = left[:, :rank] / singular[:rank] @ right[:rank]
    off_bounds = -normals[-n:][~is_free]
    inward = np.vstack((-inverse, off_bounds - off_bounds @ units.T @ inverse))
    is_curved = np.append(near.kinds == NONLINEAR_EQUALITY, np.zeros(n, bool))[is_held]
    is_open = (is_curved | ~is_equality[is_held]) & inward.any(axis=1)
    inward = inward[is_open]
    prices = np.abs(inward @ normals[is_held].T) @ np.where(is_equality, 0, multipliers)[is_held]
    prices[prices < NOISES * near.model.kkt.reach] = 0  # The residual could cancel these.
    prices[is_curved[is_open]] = np.inf
    inward -= inward @ factor.T @ images @ tangents
    sizes = np.linalg.norm(inward @ factor.T, axis=1)
    return Basis(tangents, inward / sizes[:, None], prices / sizes, is_held)
