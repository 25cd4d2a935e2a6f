"""Studies of local and global search on the signal sets of the dissertation's chapter 7.

Table 7.5 has M = 16, sine-cosine and a callback a scalar, and gives means over the same ten starts.
MLSL and random restarts get 50 local runs each, for the 20 entries and 10 seeds.
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

import rfsqp
from examples.problems.case import Array, as_cfsqp
from examples.problems.signal_sets import BASES, NOISES, PUBLISHED, SignalSets

from .harness.pool import shared_out
from .harness.table import Averaged, Options, Rows
from .harness.timing import race, require_agreement, timed
from .kkt import minimax_kkt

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


def robustness(given: Options) -> Rows:
    total = sum(shared_out(_successes, ENTRIES, given.workers))
    yield f"{total} of {50 * len(ENTRIES)} end in success at a KKT point."


def _fsqp_without_sets(problem: SignalSets, x0: Array) -> rfsqp.Result:
    stats, count = dict[str, Any](), len(problem.moments)
    inform = rfsqp.cfsqp(
        len(x0), len(problem.pairs), 0, count, count, 0, 0, 0, 0, None,
        100, 0, 500, None, 1e10, 1e-7, 0, 0, -problem.upper, problem.upper,
        x0.copy(), None, None, None, *map(as_cfsqp, problem.scalar_callbacks()), stats=stats,
    )  # fmt: skip
    return rfsqp.Result(success=inform == 0, **stats)


def table_7_5(_: Options) -> Rows:
    sides = "FSQP: iterations", "s", "ms each", "RFSQP: iterations", "s", "ms each"
    yield "noise", *sides, Averaged("ratio"), "failed"
    for noise in NOISES:
        problem, cells, failed = SignalSets(16, noise, "sine-cosine"), [], 0
        starts = problem.sample(np.random.default_rng(0), 10)
        for solve in (partial(_fsqp_without_sets, problem), problem.solve_by_scalars):
            results, seconds = timed(partial(list, map(solve, starts)))
            iterations = sum(result.nit for result in results)
            failed += sum(not result.success for result in results)
            cells += iterations / len(starts), seconds / len(starts), 1e3 * seconds / iterations
        yield noise, *cells, cells[2] / cells[5], failed


def _duel(job: tuple[tuple[int, str, str], int]) -> tuple[float, float, float, float]:
    """The best value and the time of MLSL, then of as many runs from random points."""
    problem, seed = SignalSets(*job[0]), job[1]
    linked, seconds = timed(lambda: problem.search(max_starts=50, seed=seed))
    draw = partial(problem.sample, np.random.default_rng([seed, 1]), linked.nstarts)
    return linked.fun, seconds, *timed(lambda: min(problem.solve(x0).fun for x0 in draw()))


def mlsl(given: Options) -> Rows:
    jobs = list(product(ENTRIES, range(10)))
    duels = np.array(shared_out(_duel, jobs, given.workers))
    published = [PUBLISHED[m][noise][BASES.index(basis)] for (m, noise, basis), _ in jobs]
    shortfalls = 1 - duels[:, ::2].T / published
    yield "search", "reached", "better", "mean shortfall", "s"
    for k, name in enumerate(("MLSL", "random")):
        own, other = shortfalls[k], shortfalls[1 - k]
        counts = (own <= 1e-4).sum(), (own < other - 1e-4).sum()
        yield name, *counts, f"{own.mean():.2%}", duels[:, 2 * k + 1].sum()


def two_workers(_: Options) -> Rows:
    search = partial(SignalSets(16, "laplacian", "sine-cosine").search, max_starts=300, seed=0)
    runners = partial(search, workers=1), partial(search, workers=2)
    require_agreement("workers", runners[0]().fun, runners[1]().fun, tolerance=0)
    one, two = race(*runners)
    yield f"{one:.1f} s against {two:.1f} s: two are {one / two:.2f} times as fast."
