"""Structures under load."""

import numpy as np

from examples.problems.case import Array

from ..instance import Instance, equality, inequality


def chain(rng: np.random.Generator, size: int) -> Instance:
    """The joints of a hanging chain of unit links, with the least mean height.

    The start sags a little, since on a straight line the constraints' gradients are dependent.
    """
    joints = size // 2
    links = joints + 1
    end = links * rng.uniform([0.6, -0.2], [0.8, 0.2])
    masses = rng.uniform(0.5, 1.5, joints)
    weights = np.outer(masses / masses.sum(), [0, 1]).ravel()
    incidence = np.eye(links, joints) - np.eye(links, joints, -1)
    along = np.arange(1, links) / links
    start = np.outer(along, end) - np.outer(0.5 * links * along * (1 - along), [0, 1])

    def spans(x: Array) -> Array:
        return np.diff(np.concatenate(([0, 0], x, end)).reshape(-1, 2), axis=0)

    unit_links = equality(
        lambda x: np.sum(spans(x) ** 2, axis=1) - 1,
        lambda x: (2 * incidence[:, :, None] * spans(x)[:, None]).reshape(links, -1),
    )
    return Instance(lambda x: weights @ x, lambda x: weights, start.ravel(), None, [unit_links])


def _braced_grid(rows: int, columns: int) -> tuple[Array, Array]:
    """The bars' lengths, and their elongations per displacement of the joints off the wall."""
    joints = np.array([(i, j) for i in range(columns + 1) for j in range(rows + 1)], float)
    first, second = np.triu_indices(len(joints), 1)
    spans = joints[second] - joints[first]
    is_bar = (np.abs(spans).max(axis=1) == 1) & (second > rows)
    lengths = np.hypot(*spans[is_bar].T)
    incidence = np.eye(len(joints))[second[is_bar]] - np.eye(len(joints))[first[is_bar]]
    elongations = incidence[:, rows + 1 :, None] * (spans[is_bar] / lengths[:, None])[:, None]
    return lengths, elongations.reshape(len(lengths), -1)


def truss(rng: np.random.Generator, size: int) -> Instance:
    """The lightest cantilever that is as stiff, under each of three loads, as one of unit areas.

    It is convex. The smallest is the ten-bar truss.
    """
    rows = max(round(np.sqrt(size / 9)), 1)
    lengths, elongations = _braced_grid(rows, max(round(size / (4 * rows + 1)), 1))
    loads = np.zeros((elongations.shape[1], 3))
    loaded = -2 * np.array([1, rows + 1, rng.integers(2, len(loads) // 2 + 1)])
    loads[loaded, [0, 1, 2]], loads[loaded + 1, [0, 1, 2]] = rng.normal(0, 0.5, 3), -1

    def displacements(areas: Array) -> Array:
        return np.linalg.solve((elongations.T * (areas / lengths)) @ elongations, loads)

    def compliances(areas: Array) -> Array:
        return np.sum(loads * displacements(areas), axis=0)

    start = np.ones(len(lengths))
    limits, shares = compliances(start), lengths / lengths.sum()
    stiff_enough = inequality(
        lambda areas: 1 - compliances(areas) / limits,
        lambda areas: ((elongations @ displacements(areas)) ** 2 / limits).T / lengths,
    )
    return Instance(
        lambda areas: shares @ areas,
        lambda areas: shares,
        start,
        [(0.1, 10)] * len(start),
        [stiff_enough],
    )
