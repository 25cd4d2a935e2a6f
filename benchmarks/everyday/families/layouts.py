"""Points that must keep their distance. These have many local minima."""

import numpy as np

from examples.problems.case import Array

from ..instance import Instance, inequality


def obstacles(rng: np.random.Generator, size: int) -> Instance:
    """The waypoints of a short, even path around three discs, from the straight line."""
    count, goal = size // 2, np.array([10.0, 0.0])
    sides = rng.choice([-1, 1], 3) * rng.uniform(0.2, 0.7, 3)
    centres = np.column_stack((np.array([2.2, 5, 7.8]) + rng.uniform(-0.3, 0.3, 3), sides))
    radii = rng.uniform(0.8, 1.1, 3)
    identity = np.eye(count)

    def legs(x: Array) -> Array:
        return np.diff(np.concatenate(([0, 0], x, goal)).reshape(-1, 2), axis=0)

    def offsets(x: Array) -> Array:
        return x.reshape(count, 2) - centres[:, None]

    outside = inequality(
        lambda x: (np.sum(offsets(x) ** 2, axis=2) - radii[:, None] ** 2).ravel(),
        lambda x: (2 * identity[:, :, None] * offsets(x)[:, :, None]).reshape(-1, len(x)),
    )
    return Instance(
        lambda x: np.sum(legs(x) ** 2),
        lambda x: -2 * np.diff(legs(x), axis=0).ravel(),
        np.linspace([0, 0], goal, count + 2)[1:-1].ravel(),
        constraints=[outside],
        has_local_minima=True,
    )


def packing(rng: np.random.Generator, size: int) -> Instance:
    """The widest equal discs whose centres are in a square, from a shaken grid.

    The variables are the centres and then the diameter. Each centre stays near its cell, so that
    only neighbours need a constraint: with all pairs, the largest size would take minutes.
    """
    count = size // 2
    side = int(np.ceil(np.sqrt(count)))
    middles = 0.5 + np.column_stack(np.divmod(rng.permutation(side**2)[:count], side))
    start = np.append(middles + rng.uniform(-0.25, 0.25, (count, 2)), 0.5)
    are_neighbours = np.abs(middles - middles[:, None]).max(axis=2) <= 2
    first, second = np.triu(are_neighbours, 1).nonzero()
    pairs, last = np.arange(len(first)), np.eye(len(start))[-1]

    def gaps(z: Array) -> Array:
        x, y = z[:-1:2], z[1::2]
        return (x[first] - x[second]) ** 2 + (y[first] - y[second]) ** 2 - z[-1] ** 2

    def gaps_jacobian(z: Array) -> Array:
        rows = np.zeros((len(pairs), len(z)))
        for one, other in ((2 * first, 2 * second), (2 * first + 1, 2 * second + 1)):
            rows[pairs, one] = 2 * (z[one] - z[other])
            rows[pairs, other] = 2 * (z[other] - z[one])
        rows[:, -1] = -2 * z[-1]
        return rows

    return Instance(
        lambda z: -z[-1],
        lambda z: -last,
        start,
        [(max(m - 0.75, 0), min(m + 0.75, side)) for m in middles.ravel()] + [(0, None)],
        [inequality(gaps, gaps_jacobian)],
        has_local_minima=True,
    )
