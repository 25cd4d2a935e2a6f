"""The Python face of the dual active-set solver."""

import numpy as np
from numpy.typing import ArrayLike

from . import arguments
from ._qld import ffi, lib
from .result import Array, QPResult

DOUBLES = ffi.typeof("double[]")
pointer = ffi.from_buffer


def solve_qp(
    H: ArrayLike,
    c: ArrayLike,
    A: ArrayLike | None = None,
    b: ArrayLike | None = None,
    Aeq: ArrayLike | None = None,
    beq: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    *,
    cholesky: bool = False,
    warm_start: QPResult | None = None,
) -> QPResult:
    """Minimise x'Hx/2 + c'x with A x <= b, Aeq x = beq and lb <= x <= ub.

    H is positive definite, or with `cholesky=True` the upper factor R of H = R'R. One variable
    may have no curvature, if it has a cost and rows of A hold it. `warm_start` is an earlier
    result, whose active set is tried first.
    """
    H, c = arguments.objective(H, c)
    n = len(c)
    rows, rhs, equalities = arguments.constraints(A, b, Aeq, beq, n)
    m = len(rhs)
    lower = None if lb is None else arguments.bound("lb", lb, n)
    upper = None if ub is None else arguments.bound("ub", ub, n)
    guess = None if warm_start is None else arguments.guess(warm_start, m + n)

    status, out = _solve(H, c, rows, rhs, None, equalities, lower, upper, guess, cholesky)
    if status == lib.QLD_INDEFINITE:
        lower = np.full(n, -np.inf) if lower is None else lower
        upper = np.full(n, np.inf) if upper is None else upper
        status, out = _solve_flat(H, c, rows, rhs, equalities, lower, upper, guess, cholesky)
    if status < 0 or status == lib.QLD_NO_MEMORY:
        arguments.complain(status)
    first_equality = n + m - equalities
    return QPResult(
        out[:n],
        out.item(-2),
        status,
        int(out.item(-1)),
        out[n:first_equality],
        out[first_equality : n + m],
        out[n + m : -3],
    )


def _solve(
    H: Array,
    c: Array,
    rows: Array,
    rhs: Array,
    tilt: Array | None,
    equalities: int,
    lower: Array | None,
    upper: Array | None,
    guess: Array | None,
    factored: bool,
) -> tuple[int, Array]:
    n, m = len(c), len(rhs)
    out = np.empty(2 * n + m + 3)
    status = lib.qld_solve_dense(
        n,
        m,
        equalities,
        1 if factored else 0,
        pointer(DOUBLES, H),
        pointer(DOUBLES, c),
        pointer(DOUBLES, rows),
        pointer(DOUBLES, rhs),
        ffi.NULL if tilt is None else pointer(DOUBLES, tilt),
        ffi.NULL if lower is None else pointer(DOUBLES, lower),
        ffi.NULL if upper is None else pointer(DOUBLES, upper),
        ffi.NULL if guess is None else pointer(DOUBLES, guess),
        pointer(DOUBLES, out),
    )
    return status, out


def _solve_flat(
    H: Array,
    c: Array,
    rows: Array,
    rhs: Array,
    equalities: int,
    lower: Array,
    upper: Array,
    guess: Array | None,
    factored: bool,
) -> tuple[int, Array]:
    """Solves a QP in which one variable has no curvature: its cost becomes the C's gamma."""
    n, m = len(c), len(rhs)
    flat = int(np.argmin(np.abs(np.diag(H))))
    column = rows[:, flat]
    has_curvature = H[flat, flat:].any() or H[:flat, flat].any()
    if has_curvature or n == 1 or c[flat] == 0 or column[m - equalities :].any():
        return lib.QLD_INDEFINITE, np.empty(0)

    # Two leading rows stand for the variable's bounds.
    rest = np.arange(n) != flat
    tilt = -np.concatenate(([1.0, -1.0], column)) / c[flat]
    rhs = np.concatenate(([upper[flat], -lower[flat]], rhs))
    if not (tilt[np.isfinite(rhs)] > 0).any():
        return lib.QLD_INDEFINITE, np.empty(0)
    rows = np.ascontiguousarray(np.concatenate((np.zeros((2, n)), rows))[:, rest])
    if guess is not None:
        guess = np.concatenate((guess[m + flat] * np.array([1, -1]), np.delete(guess, m + flat)))
    H = np.ascontiguousarray(H[np.ix_(rest, rest)])
    status, out = _solve(
        H, c[rest], rows, rhs, tilt, equalities, lower[rest], upper[rest], guess, factored
    )

    x, (at_upper, at_lower), multipliers, bounds, summary = np.split(
        out, [n - 1, n + 1, n + 1 + m, -3]
    )
    if status > lib.QLD_INCONSISTENT:
        culprits = np.concatenate(([m + flat] * 2, np.arange(m), m + np.flatnonzero(rest)))
        status = lib.QLD_INCONSISTENT + 1 + int(culprits[status - lib.QLD_INCONSISTENT - 1])
    if status < 0:
        return status, out
    x = np.insert(x, flat, summary[0] / c[flat])
    bounds = np.insert(bounds, flat, at_upper - at_lower)
    return status, np.concatenate((x, multipliers, bounds, summary))
