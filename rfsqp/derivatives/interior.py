"""Finds a way into the interior of a polyhedron, or the walls that leave it none."""

import numpy as np
from numpy.typing import NDArray

from qld import solve_qp

from ..base.arrays import Array

# Walls whose unit normals cancel to within the reciprocal of this leave no room between them.
NARROWEST = 1e6


@np.errstate(all="ignore")
def way_inside(normals: Array, room: Array, sealed: NDArray[np.bool_]) -> tuple[Array, Array]:
    """The shortest v with normals v <= room - 2 |P normals|, where P v = v.

    P projects onto the space that keeps the `sealed` rows constant. Every point within 1 of
    v in that space is then inside by a margin. Rows that allow no such v are sealed in turn.
    Returns v and P.
    """
    n = normals.shape[1]
    lengths = np.hypot.reduce(normals, axis=1, initial=0.0)
    lengths[lengths == 0] = 1
    normals, room, sealed = normals / lengths[:, None], room / lengths, sealed.copy()
    normals, room = np.nan_to_num(normals), np.nan_to_num(room).clip(-1e100, 1e100)
    while True:
        projector = np.eye(n)
        if sealed.any():
            _, singular, directions = np.linalg.svd(normals[sealed], full_matrices=False)
            across = directions[singular > 1 / NARROWEST]
            projector -= across.T @ across
        projected = normals @ projector
        reach = np.linalg.norm(projected, axis=1)
        walls = np.flatnonzero(~sealed & (reach > 1 / NARROWEST))
        limits = room[walls] - 2 * reach[walls]
        if (limits >= 0).all():
            return np.zeros(n), projector
        result = solve_qp(np.eye(n), np.zeros(n), projected[walls], limits, cholesky=True)
        if result.ifail == 0 and np.linalg.norm(result.x) < NARROWEST:
            return result.x, projector
        culprits = result.ineq > 1e-4 * result.ineq.max()
        sealed[walls[culprits] if culprits.any() else walls] = True


def bound_walls(x: Array, lower: Array, upper: Array, near: Array) -> tuple[Array, Array]:
    """The normals and room of the bounds within `near` of x."""
    identity = np.eye(len(x))
    above, below = upper - x <= near, x - lower <= near
    normals = np.concatenate((identity[above], -identity[below]))
    return normals, np.concatenate(((upper - x)[above], (x - lower)[below]))
