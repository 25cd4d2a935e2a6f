"""Solves Maros and Meszaros's convex QPs, and checks each answer's optimality conditions.

`--folder` holds .mat files as the qpsolvers project converted them: minimise x'Px/2 + q'x with
l <= A x <= u, where the last n rows are the bounds and 1e20 means none.
"""

import time
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io

from examples.problems.case import Array
from qld import QPResult, solve_qp

from .harness.table import Options, Rows
from .harness.timing import timed

TOLERANCE, NO_LIMIT = 1e-6, 9e19


def load(path: Path) -> tuple[Array, ...]:
    """The arguments of solve_qp."""
    data = scipy.io.loadmat(path)
    H, rows = (data[name].toarray().astype(float) for name in "PA")
    c, low, high = (data[name].ravel().astype(float) for name in "qlu")
    low[low < -NO_LIMIT], high[high > NO_LIMIT] = -np.inf, np.inf
    m = len(rows) - len(c)
    rows, lb, ub, low, high = rows[:m], low[m:], high[m:], low[:m], high[:m]
    equal = low == high
    above, below = ~equal & np.isfinite(high), ~equal & np.isfinite(low)
    A, b = np.vstack((rows[above], -rows[below])), np.concatenate((high[above], -low[below]))
    return H, c, A, b, rows[equal], high[equal], lb, ub


def errors(qp: tuple[Array, ...], result: QPResult) -> tuple[float, float, float]:
    """The primal and dual residuals and the gap, each over the largest of its terms and 1."""
    H, c, A, b, Aeq, beq, lb, ub = qp
    x, ineq, bounds = result.x, np.maximum(result.ineq, 0), result.bounds

    def largest(*parts: Array) -> float:
        return float(np.abs(np.hstack(parts)).max(initial=0))

    def relative(error: float, *terms: Array) -> float:
        return error / max(1, largest(*terms))

    primal = largest(np.maximum(A @ x - b, 0), Aeq @ x - beq, x - np.clip(x, lb, ub))
    forces = H @ x, c, ineq @ A + result.eq @ Aeq + bounds
    limits = np.where(bounds > 0, ub, lb)[bounds != 0]
    values = x @ H @ x, c @ x, ineq @ b + result.eq @ beq + bounds[bounds != 0] @ limits
    return (
        relative(primal, A @ x, Aeq @ x, x),
        relative(largest(np.sum(forces, axis=0)), *forces),
        relative(largest(np.sum(values)), *values),
    )


def qps(given: Options) -> Rows:
    files = sorted(given.folder.glob("*.mat")) if given.folder else []
    if not (paths := [path for path in files if path.stem in given.only or not given.only]):
        raise SystemExit("There are no such .mat files. Give their folder with --folder.")
    yield "problem", "n", "ifail", "primal", "dual", "gap", "nit", "ms"
    solved = wrong = 0
    for path in paths:
        qp = load(path)
        result, seconds = timed(partial(solve_qp, *qp), time.process_time)
        found = errors(qp, result)
        holds = all(error <= TOLERANCE for error in found)
        solved += result.ifail == 0 and holds
        # Each of them has a solution, so to call one unbounded or inconsistent is wrong too.
        wrong += not holds if result.ifail == 0 else result.ifail == 3 or result.ifail > 10
        yield path.stem, len(result.x), int(result.ifail), *found, result.nit, 1e3 * seconds
    yield f"{solved} of {len(paths)} solved to {TOLERANCE:g}, and {wrong} wrongly claimed."
