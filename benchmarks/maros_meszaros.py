"""Solves Maros and Meszaros's convex QPs, and checks each answer's optimality conditions.

FOLDER holds .mat files as the qpsolvers project converted them: minimise x'Px/2 + q'x with
l <= A x <= u, where the last n rows are the bounds and 1e20 means none.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import scipy.io

from examples.problems.case import Array
from qld import QPResult, solve_qp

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


def main(paths: list[Path]) -> None:
    print(
        f"{'problem':10}{'n':>6}{'ifail':>6}{'primal':>9}{'dual':>9}{'gap':>9}{'nit':>8}{'ms':>9}"
    )
    solved = wrong = 0
    for path in paths:
        qp = load(path)
        began = time.process_time()
        result = solve_qp(*qp)  # type: ignore[misc]
        seconds = time.process_time() - began
        found = errors(qp, result)
        holds = all(error <= TOLERANCE for error in found)
        solved += result.ifail == 0 and holds
        # Each of them has a solution, so to call one unbounded or inconsistent is wrong too.
        wrong += not holds if result.ifail == 0 else result.ifail == 3 or result.ifail > 10
        figures = "".join(f"{error:9.0e}" for error in found)
        cost = f"{result.nit:8d}{1e3 * seconds:9.1f}"
        print(f"{path.stem:10}{len(result.x):6d}{result.ifail:6d}{figures}{cost}", flush=True)
    print(f"{solved} of {len(paths)} solved to {TOLERANCE:g}, and {wrong} wrongly claimed.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("names", nargs="*", help="the problems to solve (default: all)")
    options = parser.parse_args()
    files = sorted(options.folder.glob("*.mat"))
    chosen = [path for path in files if path.stem in options.names or not options.names]
    if not chosen:
        parser.error(f"no such .mat files in {options.folder}")
    main(chosen)
