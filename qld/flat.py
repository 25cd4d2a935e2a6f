"""Solves a QP in which one variable has no curvature, as in the epigraph form of a minimax.

That variable's cost becomes the C's gamma, which is exact at any scale and takes one solve.
"""

from typing import Any

import numpy as np

from ._qld import lib
from .program import Program, solve_dense
from .result import Array


def solve_flat(
    method: int, qp: Program, guess: Array | None, stop: Any
) -> tuple[int, Array] | None:
    """The status and the output, or None if the QP is not of this form."""
    H, c, rows, rhs, equalities, lower, upper = qp
    n, m = len(c), len(rhs)
    flat = int(np.argmin(np.abs(np.diag(H))))
    column = rows[:, flat]
    has_curvature = H[flat, flat:].any() or H[:flat, flat].any()
    if has_curvature or n == 1 or c[flat] == 0 or column[m - equalities :].any():
        return None

    # Two leading rows stand for the variable's bounds.
    rest = np.arange(n) != flat
    tilt = -np.concatenate(([1.0, -1.0], column)) / c[flat]
    rhs = np.concatenate(([upper[flat], -lower[flat]], rhs))
    if not (tilt[np.isfinite(rhs)] > 0).any():
        return None
    rows = np.ascontiguousarray(np.concatenate((np.zeros((2, n)), rows))[:, rest])
    if guess is not None:
        guess = np.concatenate((guess[m + flat] * np.array([1, -1]), np.delete(guess, m + flat)))
    H = np.ascontiguousarray(H[np.ix_(rest, rest)])
    reduced = Program(H, c[rest], rows, rhs, equalities, lower[rest], upper[rest])
    status, out = solve_dense(method, *reduced, guess, stop, tilt)
    if status < 0 or status == lib.QLD_NO_MEMORY:
        return None

    x, (at_upper, at_lower), multipliers, bounds, summary = np.split(
        out, [n - 1, n + 1, n + 1 + m, -4]
    )
    if status > lib.QLD_INCONSISTENT:
        culprits = np.concatenate(([m + flat] * 2, np.arange(m), m + np.flatnonzero(rest)))
        status = lib.QLD_INCONSISTENT + 1 + int(culprits[status - lib.QLD_INCONSISTENT - 1])
    x = np.insert(x, flat, summary[0] / c[flat])
    bounds = np.insert(bounds, flat, at_upper - at_lower)
    return status, np.concatenate((x, multipliers, bounds, summary))
