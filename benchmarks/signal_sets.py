"""Studies of local and global search on the signal sets of the dissertation's chapter 7."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import rfsqp
from examples.problems.case import Array, as_cfsqp
from examples.problems.signal_sets import BASES, NOISES, PUBLISHED, SignalSets

from .kkt import minimax_kkt
from .timing import chosen_parts, geometric_mean, race, require_agreement

ENTRIES = list(product(PUBLISHED, NOISES, BASES))


def kkt_residual(problem: SignalSets, x: Array) -> float:
    """Infinite if x is not feasible."""
    pairs, moments = problem.pairs, problem.moments
    objectives = problem.objectives(x, pairs), problem.objective_jacobian(x, pairs)
    amplitudes = problem.amplitudes(x, moments), problem.amplitude_jacobian(x, moments)
    return minimax_kkt(*objectives, *amplitudes) if amplitudes[0].max() <= 0 else np.inf


def _successes(entry: tuple[int, str, str]) -> int:
    problem = SignalSets(*entry)
    results = map(problem.solve, problem.sample(np.random.default_rng(ENTRIES.index(entry)), 50))
    return sum(result.success and kkt_residual(problem, result.x) <= 1e-5 for result in results)


def robustness() -> None:
    """50 random feasible starts for each M, noise and basis."""
    with ProcessPoolExecutor() as pool:
        total = sum(pool.map(_successes, ENTRIES))
    print(f"{total} of {50 * len(ENTRIES)} end in success at a KKT point.")


def _fsqp_without_sets(problem: SignalSets, x0: Array) -> rfsqp.Result:
    stats, count = dict[str, Any](), len(problem.moments)
    inform = rfsqp.cfsqp(
        len(x0), len(problem.pairs), 0, count, count, 0, 0, 0, 0, None,
        100, 0, 500, None, 1e10, 1e-7, 0, 0, -problem.upper, problem.upper,
        x0.copy(), None, None, None, *map(as_cfsqp, problem.scalar_callbacks()), stats=stats,
    )  # fmt: skip
    return rfsqp.Result(success=inform == 0, **stats)


def table_7_5() -> None:
    """M = 16, sine-cosine, a callback a scalar. Means over ten starts, the same for both."""
    columns = f"{'iterations':>12}{'s':>7}{'ms each':>9}"
    print(f"{'':22}{'FSQP without sets':>28}{'RFSQP with sets':>28}")
    print(f"{'noise':22}{columns}{columns}{'ratio':>7}{'failed':>8}")
    ratios = []
    for noise in NOISES:
        problem, cells, each, failed = SignalSets(16, noise, "sine-cosine"), "", [], 0
        starts = problem.sample(np.random.default_rng(0), 10)
        for solve in (partial(_fsqp_without_sets, problem), problem.solve_by_scalars):
            began = time.perf_counter()
            results = [solve(x0) for x0 in starts]
            seconds = (time.perf_counter() - began) / len(starts)
            iterations = np.mean([result.nit for result in results])
            failed += sum(not result.success for result in results)
            each.append(1e3 * seconds / iterations)
            cells += f"{iterations:12.0f}{seconds:7.2f}{each[-1]:9.1f}"
        ratios.append(each[0] / each[1])
        print(f"{noise:22}{cells}{ratios[-1]:7.1f}{failed:8d}")
    print(f"{'mean':78}{geometric_mean(ratios):7.1f}")


def _duel(entry: tuple[int, str, str], seed: int) -> tuple[float, float, float, float]:
    """The best value and the time of MLSL, then of as many runs from random points."""
    problem, began = SignalSets(*entry), time.perf_counter()
    linked = problem.search(max_starts=50, seed=seed)
    between = time.perf_counter()
    starts = problem.sample(np.random.default_rng([seed, 1]), linked.nstarts)
    best = min(problem.solve(x0).fun for x0 in starts)
    return linked.fun, between - began, best, time.perf_counter() - between


def restarts() -> None:
    """MLSL against random restarts: 50 local runs each, for the 20 entries and 10 seeds."""
    jobs = list(product(ENTRIES, range(10)))
    with ProcessPoolExecutor() as pool:
        duels = np.array(list(pool.map(_duel, *zip(*jobs, strict=True))))
    published = [PUBLISHED[m][noise][BASES.index(basis)] for (m, noise, basis), _ in jobs]
    shortfalls = 1 - duels[:, ::2].T / published
    print(f"{'':10}{'reached':>9}{'better':>8}{'mean shortfall':>16}{'s':>6}")
    for k, name in enumerate(("MLSL", "random")):
        own, other = shortfalls[k], shortfalls[1 - k]
        counts = f"{(own <= 1e-4).sum():9d}{(own < other - 1e-4).sum():8d}"
        print(f"{name:10}{counts}{own.mean():16.2%}{duels[:, 2 * k + 1].sum():6.0f}")


def workers() -> None:
    """One worker against two, on a search with M = 16 and 300 local runs."""
    search = partial(SignalSets(16, "laplacian", "sine-cosine").search, max_starts=300, seed=0)
    runners = partial(search, workers=1), partial(search, workers=2)
    require_agreement("workers", runners[0]().fun, runners[1]().fun, tolerance=0)
    one, two = race(*runners)
    print(f"{one:.1f} s against {two:.1f} s: two are {one / two:.2f} times as fast.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for part in chosen_parts(parser, robustness, table_7_5, restarts, workers):
        part()
