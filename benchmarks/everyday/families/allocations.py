"""Shares of a fixed total: of power, traffic, experiments or atoms."""

import numpy as np

from examples.problems.case import Array

from ..instance import Instance, equality, inequality


def dispatch(rng: np.random.Generator, size: int) -> Instance:
    """The generators' outputs, in MW, that meet the demand and the losses at the least cost.

    The losses are convex and the costs rise, so the equality acts as a convex inequality.
    """
    highest = rng.uniform(100, 500, size)
    lowest = highest * rng.uniform(0.15, 0.3, size)
    fixed, linear = rng.uniform(100, 500, size), rng.uniform(7, 13, size)
    quadratic = rng.uniform(0.002, 0.01, size)
    demand = rng.uniform(0.55, 0.75) * highest.sum()
    sites = rng.random((size, 2))
    coupling = np.exp(-3 * np.linalg.norm(sites - sites[:, None], axis=2))
    losses = 0.04 * coupling * highest.sum() / (highest @ coupling @ highest)  # 4% at full output
    balance = equality(lambda p: p.sum() - demand - p @ losses @ p, lambda p: 1 - 2 * losses @ p)
    return Instance(
        lambda p: np.sum(fixed + linear * p + quadratic * p**2),
        lambda p: linear + 2 * quadratic * p,
        np.full(size, demand / size),
        list(zip(lowest, highest, strict=True)),
        [balance],
    )


def water_filling(rng: np.random.Generator, size: int) -> Instance:
    """The powers that send the most bits over fading channels, with two neighbours to spare."""
    gains = rng.exponential(3, size)
    leaks = rng.exponential(1, (2, size))
    budget = size * rng.uniform(0.5, 1.5)
    tolerated = budget * rng.uniform(0.6, 1, 2)
    return Instance(
        lambda p: -np.sum(np.log2(1 + gains * p)),
        lambda p: -gains / (1 + gains * p) / np.log(2),
        np.zeros(size),
        [(0, None)] * size,
        [
            inequality(lambda p: budget - p.sum(), lambda p: -np.ones(size)),
            inequality(lambda p: tolerated - leaks @ p, lambda p: -leaks),
        ],
    )


def traffic(rng: np.random.Generator, size: int) -> Instance:
    """The flows on routes at which no driver gains by switching, by Beckmann's objective.

    Each trip has five routes, of four links each. A link's delay goes as its flow to the fourth.
    """
    trips, links = size // 5, size + 5
    serves = np.repeat(np.eye(trips), 5, axis=1)
    uses = rng.permuted(np.tile(np.arange(links) < 4, (5 * trips, 1)), axis=1).T.astype(float)
    demands = rng.uniform(5, 15, trips)  # hundreds of vehicles an hour, as are the capacities
    minutes, capacities = rng.uniform(2, 10, links), rng.uniform(4, 10, links)

    def potential(flows: Array) -> float:
        loads = uses @ flows
        return minutes @ (loads * (1 + 0.03 * (loads / capacities) ** 4))

    def route_times(flows: Array) -> Array:
        return (minutes * (1 + 0.15 * (uses @ flows / capacities) ** 4)) @ uses

    return Instance(
        potential,
        route_times,
        np.zeros(5 * trips),
        [(0, None)] * (5 * trips),
        [equality(lambda flows: serves @ flows - demands, lambda _: serves)],
    )


def d_optimal(rng: np.random.Generator, size: int) -> Instance:
    """The shares of candidate experiments that best determine a quadratic in two factors."""
    a, b = rng.uniform(-1, 1, (2, size))
    terms = np.column_stack((np.ones(size), a, b, a * b, a**2, b**2))

    def information(w: Array) -> Array:
        return (terms.T * w) @ terms + 1e-8 * np.eye(6)  # never singular

    return Instance(
        lambda w: -np.linalg.slogdet(information(w))[1] / 6,
        lambda w: -np.mean(terms.T * np.linalg.solve(information(w), terms.T), axis=0),
        np.full(size, 1 / size),
        [(0, 1)] * size,
        [equality(lambda w: w.sum() - 1, np.ones_like)],
    )


def equilibrium(rng: np.random.Generator, size: int) -> Instance:
    """The moles of ideal gases that have the least Gibbs energy, given the atoms of each element.

    The first species are the free atoms. Energies are in units of RT.
    """
    elements = 3 + size // 30
    molecules = rng.multinomial(rng.integers(2, 6, size - elements), [1 / elements] * elements)
    atoms = np.hstack((np.eye(elements), molecules.T))
    energies = rng.normal(-6 * atoms.sum(axis=0), 1)
    totals = atoms @ rng.exponential(1, size)

    def potentials(moles: Array) -> Array:
        return energies + np.log(moles / moles.sum())

    return Instance(
        lambda moles: moles @ potentials(moles),
        potentials,
        np.ones(size),
        [(1e-8, None)] * size,
        [equality(lambda moles: atoms @ moles - totals, lambda _: atoms)],
    )
