"""Solves seeded convex networks and structures with known minima, badly conditioned by nature.

Each is the energy of the strains A (x - x*), plus loads that the constraints bear at x*. A's
condition number is at most 1e9. The judge is that of `generated`.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from examples.problems.case import Array

from ..harness.problems import Problems
from .problem import Generated, drawn, trial_of

SIZES = (2, 3, 4, 5, 6, 8, 9, 12) * 5 + (16, 16, 20, 25, 36, 50, 100)
TRAITS: dict[str, tuple[Any, ...]] = {
    "structure": ("springs", "islands", "beam", "plate", "penalty"),
    "law": ("linear", "hardening", "pipe", "entropy", "log-sum-exp"),
    "state": ("relaxed", "strained"),  # whether the stiff parts move as one from 0 to x*
    "least": (0, 1),
    "start": ("zeros", "ones", "random"),
    "gradients": (False, True),
    "constraints": ("none", "none", "bounds", "linear", "equality", "curved", "minimax"),
}


def _structure(rng: np.random.Generator, kind: str) -> Array:
    """A row for each element: its strain, times the square root of its stiffness."""
    n, digits = int(rng.choice(SIZES)), rng.uniform(1, 9)
    eye = np.eye(n)
    if kind == "beam":  # A cantilever on an uneven mesh, clamped at two nodes left out.
        lengths = 10 ** -rng.uniform(0, digits / 1.5, n + 1)
        slopes = np.diff(np.eye(n + 2)[:, 2:], axis=0) / lengths[:, None]
        return np.diff(slopes, axis=0) / np.sqrt(lengths[1:] + lengths[:-1])[:, None]
    if kind == "plate":  # Free edges, on a soft bed.
        a, b = np.eye(int(n**0.5)), np.eye(n // int(n**0.5))
        bends = [np.kron(np.diff(a, i, axis=0), np.diff(b, 2 - i, axis=0)) for i in range(3)]
        return np.vstack((*bends, np.eye(len(a) * len(b)) / 10**digits))
    pairs = [(i, rng.integers(i)) for i in range(1, n)]  # A tree, and then some loops.
    pairs += [rng.choice(n, 2, replace=False) for _ in range(n // 2)]
    tails, heads = np.array(pairs).T
    links = np.vstack((eye[tails] - eye[heads], eye[0]))  # The last goes to the ground.
    if kind == "springs":
        return links * 10 ** rng.uniform(0, digits, (len(links), 1))
    if kind == "islands":  # Stiff clusters, barely tied to each other and to the ground.
        island = np.sort(rng.integers(rng.integers(1, 5), size=n))
        is_stiff = np.append(island[tails] == island[heads], False)
        return links * (10 ** (digits * is_stiff) * rng.uniform(0.5, 2, len(links)))[:, None]
    nodes = np.eye(n // 2 + 1)  # Flows round a ring with chords, whose balances are penalized.
    ends = [(i, i - 1) if i < len(nodes) else rng.choice(len(nodes), 2, False) for i in range(n)]
    balances = np.array([nodes[i] - nodes[j] for i, j in ends]).T
    return np.vstack((eye * rng.uniform(0.3, 3, n), balances * 10**digits))


def _energy(law: str, z: Array, flow: Array) -> tuple[float, Array]:
    """The energy of the strains z, and its gradient. Both are 0 at z = 0."""
    if law == "linear":
        return z @ z, 2 * z
    if law == "hardening":
        return np.sum(z**2 + z**4 / 10), 2 * z + 0.4 * z**3
    if law == "pipe":  # Hazen and Williams's power, laminar near no flow, less its tangent at x*.
        power, base = 2.852 / 2, 1 + flow**2
        log, tangent = np.log1p(z * (2 * flow + z) / base), 2 * power * flow / base
        slope = 2 * power * (flow + z) / base * np.exp((power - 1) * log)
        return np.sum(np.expm1(power * log) - tangent * z), slope - tangent
    if law == "entropy":  # That of two opposed fluxes, whose difference is z.
        return np.sum(z * np.arcsinh(z) - z * z / (1 + np.hypot(1, z))), np.arcsinh(z)
    top = np.abs(z).max()  # A soft maximum of the strains' sizes.
    up, down = np.exp(z - top), np.exp(-z - top)
    mean = np.mean(up + down) / 2
    value = np.log1p(2 * np.mean(np.sinh(z / 2) ** 2)) if top < 1 else top + np.log(mean)
    return len(z) * value, (up - down) / (2 * mean)


def generate(seed: int) -> Generated:
    rng = np.random.default_rng(seed)
    traits, matrix = drawn(rng, TRAITS, _structure, "structure")
    (m, n), kind = matrix.shape, traits["constraints"]
    matrix = matrix / np.linalg.norm(matrix, -2) / 10 ** rng.uniform(-2, 3)  # the unit of x
    inverse, flow = np.linalg.pinv(matrix), rng.uniform(-2, 2, m)
    size = 3 * np.linalg.norm(inverse, axis=1)
    best = inverse @ rng.normal(0, 3, m) if traits["state"] == "relaxed" else rng.normal(0, size)
    x0 = {"zeros": np.zeros(n), "ones": np.ones(n), "random": rng.normal(0, size)}[traits["start"]]
    held = rng.choice(n, rng.integers(1, max(n // 3, 1) + 1), replace=False)
    gauges, keywords = np.eye(n) / size, dict[str, Any]()
    normals = (gauges[held] - gauges[held - 1] / 2) * (kind != "none")  # Levers between neighbours.

    def rows(x: Array) -> Array:
        return normals @ (x - best) + (kind == "curved") * np.mean(((x - best) / size) ** 2)

    def violation(x: Array) -> float:
        return float(np.max(np.abs(rows(x)) if kind == "equality" else rows(x) * (not is_minimax)))

    if kind == "bounds":  # Stops that some nodes rest against.
        sides, limits = np.where(x0[held] <= best[held], 1, -1), np.outer([-1, 1], [np.inf] * n)
        normals, limits[(sides + 1) // 2, held] = gauges[held] * sides[:, None], best[held]
        keywords["bounds"] = Bounds(*limits)
    elif kind in ("linear", "equality"):
        lowest = normals @ best if kind == "equality" else -np.inf
        keywords["constraints"] = LinearConstraint(normals, lowest, normals @ best)
    elif kind == "curved":  # The mean of (x / size)² may not pass that of x*.
        normals = 2 * best[None] / size**2 / n
        given = {"jac": lambda x: 2 * x[None] / size**2 / n} if traits["gradients"] else {}
        keywords["constraints"] = NonlinearConstraint(rows, -np.inf, 0, **given)
    weights, loads = np.ones(()), -rng.uniform(0.1, 2, len(normals)) @ normals
    if is_minimax := kind == "minimax":  # The worst of some load cases, which balance at x*.
        weights, loads = rng.uniform(0.5, 2, len(held) + 1), np.vstack((normals, loads))

    def fun(x: Array) -> Any:
        energy = _energy(traits["law"], matrix @ (x - best), flow)[0]
        return traits["least"] + (weights * energy + loads @ (x - best))

    def jac(x: Array) -> Array:
        stresses = _energy(traits["law"], matrix @ (x - best), flow)[1]
        return weights[..., None] * (stresses @ matrix) + loads

    keywords |= {"jac": jac} if traits["gradients"] else {}
    return Generated(traits, fun, x0, best, keywords, violation)


trial = partial(trial_of, generate)
PROBLEMS = Problems(trial, seeds=600)
