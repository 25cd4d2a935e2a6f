"""The held-out models that unfold in time. `held_out.py` has the others."""

import numpy as np

from examples.problems.case import Array

from ..instance import Instance, equality, inequality


def reactor(rng: np.random.Generator, size: int) -> Instance:
    """The temperatures of a batch, A to B to C, that yield the most B, by single shooting.

    A temperature of 0 is 298 K and one of 1 is 398 K. It may change only so fast, and as much of A
    must react as would at a steady 343 K.
    """
    step = rng.uniform(0.8, 1.2) / size
    factors = step * np.array([[4e3], [6.2e5]]) * rng.uniform(0.8, 1.2, (2, 1))
    activations, most_change = np.array([[2500], [5000]]), rng.uniform(2, 4) * step
    changes = np.diff(np.eye(size), axis=0)
    changes = np.vstack((changes, -changes))

    def rates(u: Array) -> Array:
        """Of the two reactions, times the step. The first is of second order."""
        return factors * np.exp(-activations / (298 + 100 * u))

    def rate_slopes(u: Array) -> Array:
        return rates(u) * 100 * activations / (298 + 100 * u) ** 2

    def batch(u: Array) -> tuple[Array, Array, Array]:
        """For each step: the A left, the B made, and the share of that B which lasts."""
        forming, decaying = rates(u)
        left = 1 / (1 + np.cumsum(forming))
        lasting = np.exp(np.cumsum(decaying) - decaying / 2 - decaying.sum())
        return left, -np.diff(left, prepend=1), lasting

    def product(u: Array) -> float:
        _, made, lasting = batch(u)
        return made @ lasting

    def product_gradient(u: Array) -> Array:
        left, made, lasting = batch(u)
        by_forming = -np.cumsum((left**2 * np.diff(lasting, append=0))[::-1])[::-1]
        by_decaying = made * lasting / 2 - np.cumsum(made * lasting)
        return np.sum(rate_slopes(u) * [by_forming, by_decaying], axis=0)

    most_left = batch(np.full(size, 0.45))[0][-1]
    converted = inequality(
        lambda u: most_left - batch(u)[0][-1], lambda u: batch(u)[0][-1] ** 2 * rate_slopes(u)[0]
    )
    gradual = inequality(lambda u: most_change - changes @ u, lambda u: -changes)
    return Instance(
        lambda u: -product(u),
        lambda u: -product_gradient(u),
        np.zeros(size),
        [(0, 1)] * size,
        [converted, gradual],
    )


def train(rng: np.random.Generator, size: int) -> Instance:
    """A run between two stations over a hill, in km and minutes, by the trapezoidal rule.

    The variables are the positions, speeds and forces, and then the duration, which is free. The
    cost is the duration and some of the effort. Speed, force and power are limited. A lower bound
    on the speeds would repeat the conditions at the stations, and make the gradients dependent.
    """
    nodes = (size - 1) // 3
    distance, grade = rng.uniform(3, 5), rng.uniform(0.1, 0.3)
    drag, price, power = rng.uniform(0.05, 0.15), rng.uniform(0.1, 0.3), rng.uniform(1.2, 1.8)
    identity, wave = np.eye(nodes), 2 * np.pi / distance
    change, mean = np.diff(identity, axis=0), (identity[1:] + identity[:-1]) / (2 * (nodes - 1))
    weights, blank = price * mean.sum(axis=0), np.zeros_like(mean)
    positions, speeds, forces = (slice(k * nodes, (k + 1) * nodes) for k in range(3))
    ends = np.eye(3 * nodes + 1)[[0, nodes - 1, nodes, 2 * nodes - 1]]

    def rates(z: Array) -> Array:
        resistance = drag * z[speeds] ** 2 + grade * np.sin(wave * z[positions])
        return np.array([z[speeds], z[forces] - resistance])

    def defects(z: Array) -> Array:
        return (np.diff([z[positions], z[speeds]]) - z[-1] * rates(z) @ mean.T).ravel()

    def defects_jacobian(z: Array) -> Array:
        spans = z[-1] * mean
        by_position = spans * grade * wave * np.cos(wave * z[positions])
        by_speed = change + spans * 2 * drag * z[speeds]
        by_nodes = np.block([[change, -spans, blank], [by_position, by_speed, -spans]])
        return np.column_stack((by_nodes, -(rates(z) @ mean.T).ravel()))

    def power_jacobian(z: Array) -> Array:
        blocks = 0 * identity, np.diag(z[forces]), np.diag(z[speeds]), np.zeros(nodes)
        return -np.column_stack(blocks)

    def gradient(z: Array) -> Array:
        by_force = 2 * z[-1] * weights * z[forces]
        return np.concatenate((np.zeros(2 * nodes), by_force, [1 + weights @ z[forces] ** 2]))

    return Instance(
        lambda z: z[-1] * (1 + weights @ z[forces] ** 2),
        gradient,
        np.concatenate((np.linspace(0, distance, nodes), np.ones(nodes), np.zeros(nodes), [5])),
        [(None, None)] * nodes + [(None, 2)] * nodes + [(-1.5, 1.5)] * nodes + [(1, 20)],
        [
            equality(lambda z: ends @ z - [0, distance, 0, 0], lambda z: ends),
            equality(defects, defects_jacobian),
            inequality(lambda z: power - z[speeds] * z[forces], power_jacobian),
        ],
    )


def hydrothermal(rng: np.random.Generator, size: int) -> Instance:
    """The hourly thermal outputs and releases from a dam that meet the demand at the least cost.

    Power is in hundreds of MW. The water's yield rises with the reservoir's level, which must stay
    within limits and end no lower than it began.
    """
    hours = size // 2
    daily = np.sin(2 * np.pi * (np.arange(hours) / 24 + rng.random()))
    demand = 6 + 2 * daily + rng.normal(0, 0.3, hours)
    inflows, initial, capacity = rng.uniform(1, 2, hours), rng.uniform(5, 8), 12
    linear, quadratic = rng.uniform(1.5, 2.5), rng.uniform(0.1, 0.2)
    so_far = np.tri(hours)
    drawn = np.hstack((0 * so_far, so_far))
    lowest = np.append(np.full(hours - 1, 2), initial)

    def levels(z: Array) -> Array:
        return initial + np.cumsum(inflows - z[hours:])

    def surplus(z: Array) -> Array:
        releases = z[hours:]
        return z[:hours] + releases * (0.8 + 0.02 * levels(z) - 0.04 * releases) - demand

    def surplus_jacobian(z: Array) -> Array:
        releases = z[hours:]
        direct = np.diag(0.8 + 0.02 * levels(z) - 0.08 * releases)
        return np.hstack((np.eye(hours), direct - 0.02 * releases[:, None] * so_far))

    return Instance(
        lambda z: np.sum(linear * z[:hours] + quadratic * z[:hours] ** 2),
        lambda z: np.append(linear + 2 * quadratic * z[:hours], np.zeros(hours)),
        np.zeros(2 * hours),
        [(0, 10)] * hours + [(0, 3)] * hours,
        [
            equality(surplus, surplus_jacobian),
            inequality(lambda z: levels(z) - lowest, lambda z: -drawn),
            inequality(lambda z: capacity - levels(z), lambda z: drawn),
        ],
    )
