"""Problems over whole intervals: their accuracy, their cost beside a mesh, and filters."""

import time
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import scipy.optimize

import rfsqp
from examples.problems.case import Array
from examples.problems.intervals import APPROXIMATIONS, PROBLEMS, LowPass, SemiInfinite

from .harness.table import Options, Rows
from .harness.timing import timed

POINTS, CHUNK = 10_000_000, 100_000  # that judge each answer, and that are taken at a time
MESHES = (10_001, 30_001, 100_001, 300_001, 1_000_001)
# The first five share a transition band; in the rest it narrows as the filter grows.
FILTERS = [LowPass(taps) for taps in (31, 51, 101, 151, 201)] + [
    LowPass(taps, 0.1, 0.1 + 3 / taps) for taps in (31, 51, 101, 151, 201)
]


def largest(problem: SemiInfinite, x: Array, points: int = POINTS) -> tuple[float, float]:
    """The largest value and the largest magnitude, at the corners and at random points."""
    low, high = problem.interval.low, problem.interval.high
    rng, top, size = np.random.default_rng(1), -np.inf, 0.0
    for _ in range(max(points // CHUNK, 1)):
        w = rng.uniform(low, high, (min(points, CHUNK), *low.shape))
        w[:2] = low, high
        values = problem.fun(x, w)
        top, size = max(top, values.max()), max(size, np.abs(values).max())
    return top, size


def optimum(problem: SemiInfinite, result: rfsqp.Result) -> float:
    """The formula's, or else a lower bound: what SLSQP reaches from nearby, when it is held only
    at an even mesh and at the points that bind in the result."""
    if problem.optimum is not None:
        return problem.optimum
    fun, goal, even = problem.fun, problem.objective, np.linspace(0, 1, 21)
    if goal is None:
        binding, x0 = result.mesh[result.weights != 0], np.append(result.x, 2 * result.fun)
    else:
        binding, x0 = result.constraint_meshes[0][result.multipliers[0] != 0], result.x
    w = np.append(problem.interval.low * (1 - even) + problem.interval.high * even, binding)

    def slack(x: Array) -> Array:
        return -fun(x, w) if goal else x[-1] + np.append(fun(x[:-1], w), -fun(x[:-1], w))

    return scipy.optimize.minimize(
        goal.values if goal else lambda x: x[-1],
        x0 * (1 + 1e-4),
        method="SLSQP",
        jac="3-point",
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-16, "maxiter": 200},
    ).fun


def errors(
    problem: SemiInfinite, result: rfsqp.Result, points: int = POINTS
) -> tuple[float, float]:
    """The objective's relative error, and how far the function exceeds its limit, for its size."""
    top, size = largest(problem, result.x, points)
    excess = top if problem.objective else size - result.fun
    return abs(result.fun / optimum(problem, result) - 1), max(excess / size, 0)


def accuracy(_: Options) -> Rows:
    yield "problem", "gradients", "status", "iterations", "error", "excess"
    for problem, gradients in product(PROBLEMS, (True, False)):
        result = problem.solve(gradients)
        yield problem.name, gradients, int(result.status), result.nit, *errors(problem, result)


def counted(problem: SemiInfinite, mesh: Array | None = None) -> tuple[rfsqp.Result, int]:
    sizes = []

    def fun(x: Array, w: Array) -> Array:
        sizes.append(len(w))
        return problem.fun(x, w)

    return replace(problem, fun=fun).solve(mesh=mesh, tol=1e-9), sum(sizes)


def cost(_: Options) -> Rows:
    """An error here is that of the true maximum at the answer. The mesh grows until it is as
    accurate as the interval, if any of the sizes is."""
    yield "problem", "values", "error", "mesh", "values", "error", "ratio"
    for problem in APPROXIMATIONS:
        result, values = counted(problem)
        best, ends = optimum(problem, result), (problem.interval.low, problem.interval.high)
        error = abs(max(largest(problem, result.x)[1], result.fun) / best - 1)
        for size in MESHES:
            on_mesh, mesh_values = counted(problem, np.linspace(*ends, size))
            mesh_error = abs(largest(problem, on_mesh.x)[1] / best - 1)
            yield problem.name, values, error, size, mesh_values, mesh_error, mesh_values / values
            if mesh_error <= error:
                break


def filters(_: Options) -> Rows:
    """Both are judged on 2^20 frequencies. remez has the best of grids of up to a million."""
    yield "taps", "pass edge", "stop edge", "status", "seconds", "ripple", "remez"
    for low_pass in FILTERS:
        result, seconds = timed(low_pass.design, time.process_time)
        ripples = []
        for grid_density in (16, 32, 64, 256, 2_000_000 // low_pass.taps):
            with suppress(ValueError):  # On some grids it does not converge.
                ripples.append(low_pass.ripple(low_pass.by_remez(grid_density)))
        edges = low_pass.pass_edge, low_pass.stop_edge
        both = f"{low_pass.ripple(result.x):.10e}", f"{np.nanmin(ripples):.10e}"
        yield low_pass.taps, *edges, int(result.status), seconds, *both
