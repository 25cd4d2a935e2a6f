"""Problems over whole intervals: their accuracy, their cost beside a mesh, and filters."""

import argparse
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.optimize

import rfsqp
from examples.problems.case import Array
from examples.problems.intervals import APPROXIMATIONS, PROBLEMS, LowPass, SemiInfinite

CHUNK = 100_000
MESHES = (10_001, 30_001, 100_001, 300_001, 1_000_001)
# The first five share a transition band; in the rest it narrows as the filter grows.
FILTERS = [LowPass(taps) for taps in (31, 51, 101, 151, 201)] + [
    LowPass(taps, 0.1, 0.1 + 3 / taps) for taps in (31, 51, 101, 151, 201)
]


def largest(problem: SemiInfinite, x: Array, points: int) -> tuple[float, float]:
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


def errors(problem: SemiInfinite, result: rfsqp.Result, points: int) -> tuple[float, float]:
    """The objective's relative error, and how far the function exceeds its limit, for its size."""
    top, size = largest(problem, result.x, points)
    excess = top if problem.objective else size - result.fun
    return abs(result.fun / optimum(problem, result) - 1), max(excess / size, 0)


def accuracy(points: int) -> None:
    print(
        f"{'problem':8}{'gradients':>10}{'status':>8}{'iterations':>12}{'error':>10}{'excess':>10}"
    )
    for problem in PROBLEMS:
        for gradients in (True, False):
            result = problem.solve(gradients)
            error, excess = errors(problem, result, points)
            print(
                f"{problem.name:8}{gradients!s:>10}{result.status:8d}{result.nit:12d}"
                f"{error:10.1e}{excess:10.1e}"
            )


def counted(problem: SemiInfinite, mesh: Array | None = None) -> tuple[rfsqp.Result, int]:
    sizes = []

    def fun(x: Array, w: Array) -> Array:
        sizes.append(len(w))
        return problem.fun(x, w)

    return replace(problem, fun=fun).solve(mesh=mesh, tol=1e-9), sum(sizes)


def cost(points: int) -> None:
    """An error here is that of the true maximum at the answer. The mesh grows until it is as
    accurate as the interval, if any of the sizes is."""
    print(
        f"{'problem':8}{'values':>8}{'error':>10}{'mesh':>10}{'values':>12}{'error':>10}{'ratio':>8}"
    )
    for problem in APPROXIMATIONS:
        result, values = counted(problem)
        best, ends = optimum(problem, result), (problem.interval.low, problem.interval.high)
        error = abs(max(largest(problem, result.x, points)[1], result.fun) / best - 1)
        for size in MESHES:
            on_mesh, mesh_values = counted(problem, np.linspace(*ends, size))
            mesh_error = abs(largest(problem, on_mesh.x, points)[1] / best - 1)
            print(
                f"{problem.name:8}{values:8d}{error:10.1e}{size:10d}{mesh_values:12d}"
                f"{mesh_error:10.1e}{mesh_values / values:8.0f}"
            )
            if mesh_error <= error:
                break


def filters(points: int) -> None:
    """Both are judged on 2^20 frequencies. remez has the best of grids of up to a million."""
    print(f"{'taps':>5}{'edges':>14}{'status':>8}{'seconds':>9}{'ripple':>18}{'remez':>18}")
    for low_pass in FILTERS:
        began = time.process_time()
        result = low_pass.design()
        seconds = time.process_time() - began
        ripples = []
        for grid_density in (16, 32, 64, 256, 2_000_000 // low_pass.taps):
            with suppress(ValueError):  # On some grids it does not converge.
                ripples.append(low_pass.ripple(low_pass.by_remez(grid_density)))
        remez = f"{np.nanmin(ripples):.10e}"
        print(
            f"{low_pass.taps:5d}{low_pass.pass_edge:7.3f}{low_pass.stop_edge:7.3f}"
            f"{result.status:8d}{seconds:9.2f}{low_pass.ripple(result.x):18.10e}{remez:>18}"
        )


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, cost, filters)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--points", type=int, default=10_000_000, help="that judge each answer")
    given = parser.parse_args()
    parts[given.part](given.points)


if __name__ == "__main__":
    main()
