"""A random direction along which the functions may be called."""

from functools import lru_cache

import numpy as np

from ..base.arrays import Array
from ..derivatives.interior import way_inside
from ..problem.problem import LINEAR_EQUALITY, NONLINEAR_EQUALITY, OBJECTIVE
from .neighbourhood import Neighbourhood


def inward_direction(near: Neighbourhood, reach: float) -> Array:
    """A direction that moves every variable it can, and leaves no constraint that must hold within
    `reach` radii."""
    direction = _random_direction(near.n).copy()
    if not near.stays_inside:
        direction = np.where(near.upper < 1, -np.abs(direction), direction)
        direction = np.where(-near.lower < np.minimum(near.upper, 1), np.abs(direction), direction)
        room = np.where(direction > 0, near.upper, -near.lower)
        direction *= np.minimum(room / reach, 1.0)
        return direction
    rows, identity = near.rows, np.eye(near.n)
    normals = np.vstack((rows.normals, identity, -identity))
    room = np.concatenate((rows.limits, near.upper, -near.lower))
    kinds = np.concatenate((near.rows.kinds, np.full(2 * near.n, -1)))
    is_nearby = room <= reach * np.linalg.norm(normals, axis=1)
    is_nearby &= (kinds != OBJECTIVE) & (kinds != NONLINEAR_EQUALITY)
    shift, projector = way_inside(
        normals[is_nearby], room[is_nearby] / reach, kinds[is_nearby] == LINEAR_EQUALITY
    )
    direction = shift + projector @ direction / np.linalg.norm(direction)
    direction[near.lower == near.upper] = 0
    longest = np.abs(direction).max()
    direction *= 1 / longest if longest > 1e-8 else 0.0
    return direction


@lru_cache(maxsize=8)
def _random_direction(n: int) -> Array:
    """It is kept, since seeding a generator takes as long as an iteration of a small problem."""
    random = np.random.default_rng(0)
    direction: Array = random.uniform(0.5, 1, n) * random.choice([-1, 1], n)
    return direction
