"""Solves seeded convex fits with known minima, whose designs are badly conditioned by nature.

The coefficients x* fit a signal of size 3, so even the flattest direction matters. The loss is
taken of X (x - x*), to be accurate near x*. The judge is that of `generated`.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.special import expit

from examples.problems.case import Array

from ..harness.problems import Problems
from .problem import Generated, drawn, trial_of

SIZES = (2, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 8, 10, 12, 16, 25, 40, 60)
TRAITS: dict[str, tuple[Any, ...]] = {
    "design": ("polynomial", "timestamps", "collinear", "units", "differences", "decays"),
    "loss": ("squares", "log-cosh", "poisson", "logistic"),
    "least": (0, 1),
    "start": ("zeros", "ones", "random"),
    "gradients": (False, True),
    "constraints": ("none", "none", "none", "bounds", "linear", "curved", "minimax"),
}


def _design(rng: np.random.Generator, kind: str) -> Array:
    n = int(rng.choice(SIZES))
    t, noise = np.sort(rng.random(3 * n + 5)), rng.normal(size=(3 * n + 5, n))
    if kind == "polynomial":
        return np.vander(rng.choice([1, 10, 100]) * (t + rng.choice([0, 1, 5])), n)
    if kind == "timestamps":  # An intercept, a clock that began long ago, and covariates.
        clock = 10 ** rng.uniform(0, 3) * (t + 10 ** rng.uniform(1, 5))
        return np.column_stack((np.ones_like(t), clock, noise[:, 2:]))
    if kind == "collinear":  # Sensors that read nearly the same thing.
        return 1 + t[:, None] + noise * 10 ** -rng.uniform(1, 8.5)
    if kind == "units":
        return (noise + rng.uniform(0, 10, n)) * 10.0 ** rng.integers(-4, 5, n)
    if kind == "differences":  # A stiff smoother.
        rough = np.diff(np.eye(n), min(n - 1, int(rng.integers(1, 5))), axis=0)
        return np.vstack((np.eye(n), rough * 10 ** rng.uniform(1, 8)))
    return np.exp(-np.outer(t, np.geomspace(1, rng.uniform(2, 100), n)))


def _loss(kind: str, z: Array, base: Array) -> tuple[Array, Array]:
    """Each row's loss and slope, z away from its best predictor. Both are 0 at z = 0."""
    if kind == "squares":
        return z * z, 2 * z
    if kind == "log-cosh":
        return np.logaddexp(z, -z) - np.log(2), np.tanh(z)
    if kind == "poisson":  # It goes on as a parabola past 10, so that every start has a value.
        low, over, mean = np.minimum(z, 10), np.maximum(z - 10, 0), np.exp(base)
        growth = np.expm1(low) + np.exp(low) * over
        return mean * (growth + np.exp(low) * over**2 / 2 - z), mean * growth
    share = expit(base)
    return np.logaddexp(0, base + z) - np.logaddexp(0, base) - share * z, expit(base + z) - share


def generate(seed: int) -> Generated:
    rng = np.random.default_rng(seed)
    traits, design = drawn(rng, TRAITS, _design, "design")
    (m, n), kind = design.shape, traits["constraints"]
    inverse, base = np.linalg.pinv(design), rng.uniform(-1, 1, m)
    best, size = inverse @ rng.normal(0, 3, m), 3 * np.linalg.norm(inverse, axis=1)
    x0 = {"zeros": np.zeros(n), "ones": np.ones(n), "random": rng.normal(0, size)}[traits["start"]]
    held = rng.choice(n, rng.integers(1, max(n // 3, 1) + 1), replace=False)
    normals, keywords = np.zeros((1, n)), dict[str, Any]()

    def rows(x: Array) -> Array:
        return normals @ (x - best) + (kind == "curved") * np.mean(((x - best) / size) ** 2)

    if kind == "bounds":
        sides, limits = np.where(x0[held] <= best[held], 1, -1), np.outer([-1, 1], [np.inf] * n)
        normals, limits[(sides + 1) // 2, held] = (np.eye(n) / size)[held], best[held]
        normals, keywords["bounds"] = normals * sides[:, None], Bounds(*limits)
    elif kind == "linear":  # Caps on some of the predictions.
        normals = design[held]
        keywords["constraints"] = LinearConstraint(normals, -np.inf, normals @ best)
    elif kind == "curved":  # A ridge budget: the mean of (x / size)² may not pass that of x*.
        normals = 2 * best[None] / size**2 / n
        given = {"jac": lambda x: 2 * x[None] / size**2 / n} if traits["gradients"] else {}
        keywords["constraints"] = NonlinearConstraint(rows, -np.inf, 0, **given)
    weights, tilt = np.ones(m), -rng.uniform(0.1, 2, len(normals)) @ normals
    if kind == "minimax":  # The worst of some weightings, whose slopes at x* sum to 0.
        weights, pulls = rng.uniform(0.2, 2, (len(held) + 1, m)), design[held]
        tilt = np.vstack((pulls, -pulls.sum(axis=0)))

    def fun(x: Array) -> Any:
        losses = _loss(traits["loss"], design @ (x - best), base)[0]
        return traits["least"] + (weights @ losses + tilt @ (x - best))

    def jac(x: Array) -> Array:
        return weights * _loss(traits["loss"], design @ (x - best), base)[1] @ design + tilt

    keywords |= {"jac": jac} if traits["gradients"] else {}
    return Generated(traits, fun, x0, best, keywords, lambda x: float(rows(x).max()))


trial = partial(trial_of, generate)
PROBLEMS = Problems(trial, seeds=600)
