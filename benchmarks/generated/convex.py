"""Solves seeded convex problems with known minima, in badly conditioned variables.

Each is a convex function of A (x - x*). In the variables' own units A's least singular value is 1.
Its condition number, up to 1e9, comes from unlike units, from a valley along no axis, or both.

Right: reported as solved, feasible, and within 1e-6 of the least value. False success: reported
as solved, but more than 1e-4 above it. Both allow for what rounding x* does to the objective.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, brentq

from examples.problems.case import Array

from ..harness.problems import Problems
from .problem import Generated, trial_of

SIZES = {2: 0.2, 3: 0.2, 5: 0.17, 8: 0.13, 12: 0.1, 20: 0.08, 30: 0.06, 50: 0.04, 100: 0.02}
CONSTRAINTS = ("none", "bounds", "linear", "curved", "equality", "minimax")


def _hyperbola(z: Array) -> Array:
    return z * z / (1 + np.hypot(1, z))


# Each has its least value, 0, at 0. The second is the derivative.
SHAPES: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "quadratic": (lambda z: z * z, lambda z: 2 * z),
    "hyperbolic": (lambda z: z * z / 10 + _hyperbola(z), lambda z: z / 5 + z / np.hypot(1, z)),
    "skewed": (
        lambda z: z * z + z * _hyperbola(z) / 2,
        lambda z: 2 * z + (_hyperbola(z) + z * z / np.hypot(1, z)) / 2,
    ),
}


def _rotation(rng: np.random.Generator, n: int) -> Array:
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def _exponents(rng: np.random.Generator, n: int, digits: float) -> Array:
    """From 0 to `digits`: spread out, or with a few at one end and the rest at the other."""
    few = np.arange(n) <= rng.integers(min(n - 1, 3))
    near_zero = rng.uniform(0, min(digits, 0.5), n)
    exponents = (
        rng.uniform(0, digits, n),
        np.where(few, digits, near_zero),
        np.where(few, 0.0, digits - near_zero),
    )[rng.integers(3)]
    exponents[[exponents.argmin(), exponents.argmax()]] = 0, digits
    return rng.permutation(exponents)


def _matrix(rng: np.random.Generator, n: int, cause: str, digits: float) -> tuple[Array, Array]:
    """A, and the size of each variable."""
    share = {"units": 1.0, "valley": 0.0, "both": rng.uniform(0.2, 0.8)}[cause]
    valley = max((1 - share) * digits, min(digits, 0.5))
    core = _rotation(rng, n) * 10 ** _exponents(rng, n, valley) @ _rotation(rng, n)
    columns = 10 ** _exponents(rng, n, digits - valley)
    if rng.random() < 0.3:  # Every variable is near 1, but some matter far more.
        return core * columns, np.ones(n)
    units = columns.max() ** rng.random() / columns
    return core / units, units


def _level_the_start(slope: Callable[[Array], Array], x0: Array, best: Array, i: int) -> None:
    """Moves x*_i until the slope at the start all but vanishes in that variable."""

    def slope_for(value: float) -> float:
        best[i] = value
        return slope(x0)[i]

    reach = abs(best[i])
    while slope_for(x0[i] - reach) * slope_for(x0[i] + reach) > 0:
        reach *= 4
    best[i] = brentq(slope_for, x0[i] - reach, x0[i] + reach, xtol=1e-300) * (1 + 1e-9)


def generate(seed: int) -> Generated:
    rng = np.random.default_rng(seed)
    n = int(rng.choice(list(SIZES), p=list(SIZES.values())))
    traits = {
        "variables": n,
        "digits": int(rng.integers(1, 10)),
        "cause": str(rng.choice(["units", "valley", "both"])),
        "shape": str(rng.choice(list(SHAPES))),
        "least": int(rng.integers(2)),
        "start": str(rng.choice(["zeros", "ones", "random"])),
        "level": bool(rng.random() < 0.25),
        "gradients": bool(rng.integers(2)),
        "constraints": str(rng.choice(CONSTRAINTS, p=[0.35, 0.2, 0.1, 0.15, 0.05, 0.15])),
    }
    matrix, units = _matrix(rng, n, traits["cause"], traits["digits"])
    best = units * rng.normal(size=n)
    starts = {"zeros": np.zeros(n), "ones": np.ones(n), "random": 2 * units * rng.normal(size=n)}
    x0, (shape, derivative) = starts[traits["start"]], SHAPES[traits["shape"]]

    def slope(x: Array) -> Array:
        return derivative(matrix @ (x - best)) @ matrix

    is_free = np.ones(n, bool)
    if traits["level"]:
        i = int(np.abs(matrix * units).sum(axis=0).argmax())
        _level_the_start(slope, x0, best, i)
        is_free[i] = False
    count = int(rng.integers(1, max(n // 3, 1) + 1))
    normals = rng.normal(size=(count, n)) / units * is_free
    # Some multipliers are 0, which makes their constraints weakly active.
    multipliers = rng.uniform(0.1, 2, count) * (rng.random(count) < 0.85)
    kind, gradients = traits["constraints"], traits["gradients"]
    bend = 0.2 / n * (kind == "curved")  # A curved equality would make it nonconvex.

    def rows(x: Array) -> Array:
        return normals @ (x - best) + bend * np.sum(((x - best) / units) ** 2)

    def jacobian(x: Array) -> Array:
        return normals + 2 * bend * (x - best) / units**2

    keywords: dict[str, Any] = {}
    if kind == "bounds":
        held = rng.choice(np.flatnonzero(is_free), count, replace=False)
        sides = np.where(x0[held] <= best[held], 1.0, -1.0)
        normals = np.eye(n)[held] * (sides / units[held])[:, None]
        lower, upper = np.minimum(x0, best) - 5 * units, np.maximum(x0, best) + 5 * units
        above, below = held[sides > 0], held[sides < 0]
        upper[above], lower[below] = best[above], best[below]
        keywords["bounds"] = Bounds(lower, upper)
    elif kind == "linear":
        keywords["constraints"] = LinearConstraint(normals, -np.inf, normals @ best)
    elif kind in ("curved", "equality"):
        lowest = 0.0 if kind == "equality" else -np.inf
        given = {"jac": jacobian} if gradients else {}
        keywords["constraints"] = NonlinearConstraint(rows, lowest, 0, **given)
    tilt = -multipliers @ normals * (kind != "none")
    if kind == "minimax":
        tilt = np.vstack((normals, tilt))

    def fun(x: Array) -> Any:
        return traits["least"] + (shape(matrix @ (x - best)).sum() + tilt @ (x - best))

    def violation(x: Array) -> float:
        values = np.abs(rows(x)) if kind == "equality" else rows(x)
        return 0.0 if kind in ("none", "minimax") else float(values.max())

    if gradients:
        keywords["jac"] = lambda x: slope(x) + tilt
    return Generated(traits, fun, x0, best, keywords, violation)


trial = partial(trial_of, generate)
PROBLEMS = Problems(trial, seeds=3000)
