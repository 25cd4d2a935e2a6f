"""Sizing a plane truss: the least volume that keeps stresses and displacements within limits."""

import math
from functools import lru_cache

import numpy as np

from .case import Array, Case, Functions


def tower(bars: int, seed: int) -> Case:
    """A cross-braced tower of five bars a storey, under two random load cases.

    The bars beyond a multiple of five are long braces that span two storeys.
    """
    rng, (storeys, braces) = np.random.default_rng([bars, seed]), divmod(bars, 5)
    nodes = np.array(
        [
            [side * (1.5 - level / storeys), level]
            for level in range(storeys + 1)
            for side in (-1, 1)
        ]
    )
    pattern = [(0, 2), (1, 3), (0, 3), (1, 2), (2, 3)]
    ends = [(2 * level + a, 2 * level + b) for level in range(storeys) for a, b in pattern]
    ends += [(k, k // 2 * 2 + 5 - k % 2) for k in range(braces)]
    spans = np.array([nodes[b] - nodes[a] for a, b in ends])
    lengths = np.linalg.norm(spans, axis=1)
    # Each bar's strain from the displacements. The two lowest nodes are fixed.
    strain = np.zeros((bars, len(nodes), 2))
    for bar, (a, b) in enumerate(ends):
        strain[bar, b], strain[bar, a] = (
            spans[bar] / lengths[bar] ** 2,
            -spans[bar] / lengths[bar] ** 2,
        )
    strain = strain[:, 2:].reshape(bars, -1)
    loads = rng.normal(size=(strain.shape[1], 2)) + np.tile([[0.5], [-1.0]], (2 * storeys, 1))
    # The responses, each limited to 1: every stress, and the sway of the top.
    responses = np.vstack((strain, np.eye(strain.shape[1])[-2] / (0.5 * storeys**2)))

    @lru_cache(maxsize=1)
    def analyse(key: bytes) -> tuple[Array, Array]:
        stiffness = strain.T @ (strain * (np.frombuffer(key) * lengths)[:, None])
        return np.linalg.solve(stiffness, loads), np.linalg.solve(stiffness, responses.T).T

    def limits(areas: Array) -> Array:
        signed = (responses @ analyse(areas.tobytes())[0]).T.ravel()
        return np.concatenate((signed - 1, -signed - 1))

    def jacobian(areas: Array) -> Array:
        displacements, influence = analyse(areas.tobytes())
        rows = np.vstack(
            [-(influence @ strain.T) * lengths * (strain @ u) for u in displacements.T]
        )
        return np.vstack((rows, -rows))

    volume = Functions(lambda areas: lengths @ areas, lambda areas: lengths)
    return Case(
        f"truss{bars}",
        np.full(bars, 10.0),
        math.nan,
        [volume],
        [Functions(limits, jacobian)],
        lower=0.1,
    )
