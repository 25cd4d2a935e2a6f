"""Cold QP solves against DAQP and quadprog, called from Python."""

from functools import partial
from statistics import geometric_mean

import daqp
import numpy as np
import quadprog

from examples.problems.case import Array
from qld import solve_qp

from ..harness.table import Averaged, Options, Rows
from ..harness.timing import race, require_agreement


def _problem(n: int, seed: int) -> tuple[Array, Array, Array, Array, Array]:
    """3 n rows, of which n / 2 bind at the last array returned."""
    rng = np.random.default_rng([n, seed])
    root, x, rows = rng.normal(size=(n, n)), rng.normal(size=n), rng.normal(size=(3 * n, n))
    hessian, binds = root @ root.T / n + np.eye(n), rng.permutation(3 * n) < n // 2
    multipliers, slack = rng.uniform(0.1, 1, (2, 3 * n)) * [binds, ~binds]
    return hessian, -hessian @ x - rows.T @ multipliers, rows, rows @ x + slack, x


def qp(_: Options) -> Rows:
    yield "n", "qld us", "DAQP us", "quadprog us", Averaged("ratio to the faster")
    for n in (10, 30, 100, 300):
        times = []
        for seed in range(5):
            H, c, A, b, x = _problem(n, seed)
            runners = (
                partial(solve_qp, H, c, A, b),
                partial(daqp.solve, H, c, A, b, np.full(len(b), -1e30), np.zeros(len(b), np.intc)),
                partial(quadprog.solve_qp, H, -c, np.ascontiguousarray(-A.T), -b),
            )
            for answer in (runners[0]().x, runners[1]()[0], runners[2]()[0]):
                require_agreement(f"n = {n}", np.abs(answer - x).max(), 0)
            times.append(race(*runners, seconds=0.2))
        ours, first, second = (1e6 * geometric_mean(column) for column in zip(*times, strict=True))
        yield n, ours, first, second, min(first, second) / ours
