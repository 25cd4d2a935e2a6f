"""Differences of the objective that never leave the protected constraints.

At a corner no coordinate step may be feasible. So the stencil moves as a whole, a few steps
into the interior, where every coordinate step is. That adds an error of the order that a
forward difference has anyway.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Array, Indices
from ..inform import Halt, Inform
from .differences import FORWARD_STEP, Differences, scatter
from .interior import NARROWEST, bound_walls, way_inside
from .moves import Moves, Scheme

ATTEMPTS = 40
SHORTEST = 1e-4  # of the usual step: a shorter one would be all rounding


@dataclass
class Walls:
    """Protected constraints, linearised at x."""

    normals: Array
    room: Array
    sealed: NDArray[np.bool_]  # equalities

    def add(self, normal: Array, room: float) -> bool:
        """Returns whether the wall is new."""
        if ((self.normals == normal).all(axis=1) & (self.room == room)).any():
            return False
        self.normals = np.vstack((self.normals, normal))
        self.room = np.append(self.room, room)
        self.sealed = np.append(self.sealed, False)
        return True


def fill_inward(
    differences: Differences,
    x: Array,
    moves: Moves,
    scheme: Scheme,
    walls: Walls,
    crossed: Callable[[Array], tuple[Array, float] | None],
) -> None:
    """`crossed` evaluates the protected constraints at a point, and returns a violated wall."""
    central, requests, lower, upper = scheme.central, moves.requests, moves.lower, moves.upper
    steps = np.minimum(scheme.steps(x), (upper - lower) / 8)
    least = SHORTEST * differences.scheme(len(x), FORWARD_STEP, central=False).steps(x)
    for _ in range(ATTEMPTS):
        free = np.flatnonzero(steps > 0)
        points, weights, second = _stencil(x, lower, upper, free, steps[free], walls, central)
        wall = next(filter(None, map(crossed, points)), None)
        if wall is None:
            samples = moves.sampler(points, differences.clock)
            base = np.concatenate([request.values for request in requests])
            slopes, bends = np.zeros((2, len(base), len(x)))
            with np.errstate(all="ignore"):
                slopes[:, free] = (weights @ (samples - base)).T
                if second is not None:
                    bends[:, free] = (second @ (samples - base)).T
            return scatter(requests, slopes, bends if central else None)
        if not (np.isfinite(wall[0]).all() and walls.add(*wall)):  # It bends at this distance.
            steps = steps / 4
            if (steps < least).all():
                break
    raise Halt(Inform.SEARCH_FAILED, "no differences fit inside the constraints kept feasible")


def _stencil(
    x: Array, lower: Array, upper: Array, free: Indices, steps: Array, walls: Walls, central: bool
) -> tuple[Array, Array, Array | None]:
    """The points, and the matrices that take the changes in value there to the free variables'
    slopes and, if central, their second differences."""
    faces, clearance = bound_walls(x[free], lower[free], upper[free], NARROWEST * steps)
    shift, projector = way_inside(
        np.vstack((walls.normals[:, free], faces)) * steps,
        np.concatenate((np.maximum(walls.room, 0), clearance)),
        np.concatenate((walls.sealed, np.zeros(len(faces), bool))),
    )
    identity = np.eye(len(free))
    if central:
        offsets, weights = np.vstack((projector, -projector)), np.hstack((identity, -identity)) / 2
    elif shift.any():
        offsets = np.vstack((projector, np.zeros(len(free))))
        weights = np.hstack((identity, -np.ones((len(free), 1))))
    else:
        offsets, weights = projector, identity
    if shift.any() and (central or np.linalg.norm(shift) > 20):
        # Extrapolate back to x from the gradients at two depths.
        offsets = np.vstack((offsets + shift, offsets + 2 * shift))
        weights = np.hstack((2 * weights, -weights))
    else:
        offsets = offsets + shift
    points = np.tile(x, (len(offsets), 1))
    points[:, free] += offsets * steps
    second = None
    if central:
        second = np.zeros_like(weights)
        second[:, : 2 * len(free)] = np.hstack((identity, identity))
        if shift.any():
            points = np.vstack((points, x))
            points[-1, free] += shift * steps
            weights = np.column_stack((weights, np.zeros(len(free))))
            second = np.column_stack((second, np.full(len(free), -2.0)))
    return np.clip(points, lower, upper), weights / steps[:, None], second
