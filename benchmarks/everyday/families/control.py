"""Optimal control and kinematics."""

import numpy as np

from examples.problems.case import Array

from ..instance import Instance, equality


def shooting(rng: np.random.Generator, size: int) -> Instance:
    """The speeds and turning rates that take a unicycle to a given pose with the least effort."""
    steps = size // 2
    step = 4 / steps
    goal = rng.uniform([2.5, 1, -0.5], [3.5, 2, 0.5])

    def headings(rates: Array) -> Array:
        """At the middle of each step."""
        return step * (np.cumsum(rates) - rates / 2)

    def miss(u: Array) -> Array:
        speeds, rates = u[:steps], u[steps:]
        angles = headings(rates)
        pose = np.array([speeds @ np.cos(angles), speeds @ np.sin(angles), rates.sum()])
        return step * pose - goal

    def miss_jacobian(u: Array) -> Array:
        speeds, angles = u[:steps], headings(u[steps:])
        along = np.array([np.cos(angles), np.sin(angles)])
        across = speeds * np.array([-along[1], along[0]])
        later = np.cumsum(across[:, ::-1], axis=1)[:, ::-1] - across / 2
        return step * np.block([[along, step * later], [np.zeros(steps), np.ones(steps)]])

    return Instance(
        lambda u: step * u @ u,
        lambda u: 2 * step * u,
        np.repeat([1.0, 0.0], steps),
        [(0, 1.2)] * steps + [(-0.8, 0.8)] * steps,
        [equality(miss, miss_jacobian)],
    )


def collocation(rng: np.random.Generator, size: int) -> Instance:
    """Calms a Van der Pol oscillator with a bounded force, by the trapezoidal rule."""
    nodes = max(size // 3, 4)
    step = min(5 / (nodes - 1), 0.5)
    damping, initial = rng.uniform(0.5, 1), rng.uniform([0.8, -0.3], [1.2, 0.3])
    identity = np.eye(nodes)
    change, mean = identity[1:] - identity[:-1], step * (identity[1:] + identity[:-1]) / 2
    weights = np.tile(mean.sum(axis=0), 3)
    first = np.eye(3 * nodes)[[0, nodes]]

    def defects(z: Array) -> Array:
        position, velocity, force = states = z.reshape(3, nodes)
        rates = np.array([velocity, damping * (1 - position**2) * velocity - position + force])
        return (np.diff(states[:2]) - step * (rates[:, 1:] + rates[:, :-1]) / 2).ravel()

    def defects_jacobian(z: Array) -> Array:
        position, velocity, _ = z.reshape(3, nodes)
        by_position = mean * (2 * damping * position * velocity + 1)
        by_velocity = change - mean * damping * (1 - position**2)
        return np.block([[change, -mean, np.zeros_like(mean)], [by_position, by_velocity, -mean]])

    return Instance(
        lambda z: weights @ z**2,
        lambda z: 2 * weights * z,
        np.zeros(3 * nodes),
        [(None, None)] * (2 * nodes) + [(-0.75, 0.75)] * nodes,
        [
            equality(lambda z: z[[0, nodes]] - initial, lambda z: first),
            equality(defects, defects_jacobian),
        ],
    )


def arm(rng: np.random.Generator, size: int) -> Instance:
    """The joint angles of a planar arm that put its hand at a given pose with the least bending.

    The goal is the pose of a smooth curve within the joints' limits. The start is slightly bent,
    since for a straight arm the constraints' gradients are dependent.
    """
    lengths, stiffness = rng.uniform(0.5, 1.5, size), rng.uniform(0.5, 2, size)
    limit = 6 / size

    def pose(angles: Array) -> Array:
        headings = np.cumsum(angles)
        return np.array([lengths @ np.cos(headings), lengths @ np.sin(headings), headings[-1]])

    def pose_jacobian(angles: Array) -> Array:
        headings = np.cumsum(angles)
        across = lengths * np.array([-np.sin(headings), np.cos(headings)])
        return np.vstack((np.cumsum(across[:, ::-1], axis=1)[:, ::-1], np.ones(size)))

    wave = np.sin(np.linspace(0, 2 * np.pi, size) + rng.uniform(0, 2 * np.pi))
    goal = pose(limit * (rng.uniform(0.1, 0.35) + 0.6 * wave))
    return Instance(
        lambda angles: stiffness @ angles**2,
        lambda angles: 2 * stiffness * angles,
        np.full(size, 1 / size),
        [(-limit, limit)] * size,
        [equality(lambda angles: pose(angles) - goal, pose_jacobian)],
        has_local_minima=True,
    )
