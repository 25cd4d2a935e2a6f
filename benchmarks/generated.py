"""Solves seeded convex problems with known minima, in badly conditioned variables.

Each is a convex function of A (x - x*). In the variables' own units A's least singular value is 1.
Its condition number, up to 1e9, comes from unlike units, from a valley along no axis, or both.

Right: reported as solved, feasible, and within 1e-6 of the least value. False success: reported
as solved, but more than 1e-4 above it. Both allow for what rounding x* does to the objective.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, brentq

import rfsqp
from examples.problems.case import Array

RIGHT, WRONG, FEASIBLE = 1e-6, 1e-4, 1e-6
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


@dataclass(frozen=True)
class Generated:
    traits: dict[str, Any]
    fun: Callable[[Array], Any]  # a vector for a minimax
    x0: Array
    best: Array
    keywords: dict[str, Any]
    violation: Callable[[Array], float]

    def objective(self, x: Array) -> float:
        return float(np.max(self.fun(x)))

    @property
    def rounding(self) -> float:
        """What a hundred roundings of x* do to the objective."""
        errors = (
            100 * np.spacing(self.best) * np.random.default_rng(0).normal(size=(8, len(self.x0)))
        )
        return max(abs(self.objective(self.best + e) - self.traits["least"]) for e in errors)


class Trial(NamedTuple):
    traits: dict[str, Any]
    claimed: bool
    excess: float  # over the least value and its rounding; infinite outside the constraints
    points: int  # at which the model ran
    message: str

    @property
    def is_right_and_reported(self) -> bool:
        return self.claimed and self.excess <= RIGHT

    @property
    def is_false_success(self) -> bool:
        return self.claimed and not self.excess <= WRONG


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
        upper[held[sides > 0]], lower[held[sides < 0]] = (
            best[held[sides > 0]],
            best[held[sides < 0]],
        )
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


def solve(problem: Generated, method: str = "rfsqp") -> Trial:
    points = set()

    def fun(x: Array) -> Any:
        points.add(hash(x.tobytes()))
        return problem.fun(x)

    entry = rfsqp.minimax if problem.traits["constraints"] == "minimax" else rfsqp.minimize
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the model overflows at a wild point
        result = entry(fun, problem.x0, method=method, **problem.keywords)
        excess = problem.objective(result.x) - problem.traits["least"] - problem.rounding
        excess = excess if problem.violation(result.x) <= FEASIBLE else np.inf
    return Trial(problem.traits, bool(result.success), excess, len(points), result.message)


def trial(seed: int, method: str = "rfsqp") -> Trial:
    return solve(generate(seed), method)


def _line(title: str, trials: list[Trial]) -> str:
    right = f"{sum(one.is_right_and_reported for one in trials)}/{len(trials)}"
    false = sum(one.is_false_success for one in trials)
    return f"{title:24}{right:>11}{false:7d}{median(one.points for one in trials):8.0f}"


def report(module: str, about: str, task: Callable[..., Trial], count: int) -> None:
    """The command line of each generated family."""
    parser = argparse.ArgumentParser(f"python -m benchmarks.{module}", description=about)
    parser.add_argument("--seeds", type=int, default=count, help="how many problems")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--method", default="rfsqp")
    parser.add_argument("--verbose", action="store_true", help="list the runs that missed")
    parser.add_argument("--workers", type=int, help="processes (default: one a core)")
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    with ProcessPoolExecutor(given.workers) as pool:
        trials = list(pool.map(partial(task, method=given.method), seeds, chunksize=4))

    groups = defaultdict(list)
    for seed, one in zip(seeds, trials, strict=True):
        for trait in one.traits.items():
            groups[trait].append(one)
        if given.verbose and not one.is_right_and_reported:
            verdict = "FALSE SUCCESS" if one.is_false_success else "missed"
            print(seed, verdict, *one.traits.values(), f"{one.excess:.1e}", one.points, one.message)
    print(f"{'':24}{'right':>11}{'false':>7}{'points':>8}")
    for (name, value), some in sorted(groups.items()):
        print(_line(f"{name} {value}", some))
    print(_line("all", trials))


if __name__ == "__main__":
    report("generated", __doc__, trial, 3000)
