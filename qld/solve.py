"""The Python face of the QP solvers."""

import math
import time

import numpy as np
from numpy.typing import ArrayLike

from . import arguments
from ._qld import ffi, lib
from .result import Array, QPResult
from .waiting import interruptibly, is_large

DOUBLES = ffi.typeof("double[]")
pointer = ffi.from_buffer
DUAL, FACTORED = lib.QLD_DUAL, lib.QLD_DUAL_FACTORED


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
    maxtime: float | None = None,
) -> QPResult:
    """Minimise x'Hx/2 + c'x with A x <= b, Aeq x = beq and lb <= x <= ub.

    H is positive definite, or with `cholesky=True` the upper factor R of H = R'R. One variable
    may have no curvature, if it has a cost and rows of A hold it. `warm_start` is an earlier
    result, whose active set is tried first.
    """
    method = FACTORED if cholesky else DUAL
    return _checked_solve(method, H, c, A, b, Aeq, beq, lb, ub, warm_start, maxtime)


def solve_qp_primal(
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
    early_stop: bool = False,
    indefinite: bool = False,
    maxtime: float | None = None,
) -> QPResult:
    """`solve_qp` by a primal null-space method, whose points are all feasible.

    With `early_stop` it ends at the first stationary point, after one step off the constraints
    that should not bind there. With `indefinite`, H may be any symmetric matrix: the first
    reduced Hessian is made positive definite, and the solve stops early in the same way rather
    than meet one that is not. After an early stop the multipliers are least-squares estimates.
    """
    if early_stop and indefinite:
        raise ValueError("early_stop and indefinite are different methods; set at most one")
    if cholesky:
        factor = np.triu(arguments.objective(H, c)[0])
        H = factor.T @ factor
    method = lib.QLD_PRIMAL_EARLY if early_stop else lib.QLD_PRIMAL
    method = lib.QLD_PRIMAL_INDEFINITE if indefinite else method
    return _checked_solve(method, H, c, A, b, Aeq, beq, lb, ub, warm_start, maxtime)


def _checked_solve(
    method: int,
    H: ArrayLike,
    c: ArrayLike,
    A: ArrayLike | None,
    b: ArrayLike | None,
    Aeq: ArrayLike | None,
    beq: ArrayLike | None,
    lb: ArrayLike | None,
    ub: ArrayLike | None,
    warm_start: QPResult | None,
    maxtime: float | None,
) -> QPResult:
    deadline = math.inf if maxtime is None else arguments.deadline(maxtime)
    H, c = arguments.objective(H, c)
    n = len(c)
    rows, rhs, equalities = arguments.constraints(A, b, Aeq, beq, n)
    m = len(rhs)
    lower = None if lb is None else arguments.bound("lb", lb, n)
    upper = None if ub is None else arguments.bound("ub", ub, n)
    guess = None if warm_start is None else arguments.guess(warm_start, m + n)

    status, out = _solve(H, c, rows, rhs, None, equalities, lower, upper, guess, method, deadline)
    if status:
        if status == lib.QLD_INDEFINITE and method in (DUAL, FACTORED):
            lower = np.full(n, -np.inf) if lower is None else lower
            upper = np.full(n, np.inf) if upper is None else upper
            status, out = _solve_flat(
                H, c, rows, rhs, equalities, lower, upper, guess, method, deadline
            )
        if status < 0 or status == lib.QLD_NO_MEMORY:
            arguments.complain(status)
    _, value, iterations, is_minimiser = out[-4:].tolist()
    first_equality, first_bound = n + m - equalities, n + m
    return QPResult(
        out[:n],
        value,
        status,
        int(iterations),
        out[n:first_equality],
        out[first_equality:first_bound],
        out[first_bound:-4],
        is_minimiser == 1,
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
    method: int,
    deadline: float,
) -> tuple[int, Array]:
    n, m = len(c), len(rhs)
    out = np.empty(2 * n + m + 4)
    data = (
        n,
        m,
        equalities,
        method,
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
    if not is_large(n, m):
        return lib.qld_solve_dense(*data, ffi.NULL), out
    stop = ffi.new("int *")
    status: int = interruptibly(
        lambda: lib.qld_solve_dense(*data, stop),
        lambda: stop.__setitem__(0, 1),
        deadline - time.monotonic(),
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
    method: int,
    deadline: float,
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
        H, c[rest], rows, rhs, tilt, equalities, lower[rest], upper[rest], guess, method, deadline
    )

    x, (at_upper, at_lower), multipliers, bounds, summary = np.split(
        out, [n - 1, n + 1, n + 1 + m, -4]
    )
    if status > lib.QLD_INCONSISTENT:
        culprits = np.concatenate(([m + flat] * 2, np.arange(m), m + np.flatnonzero(rest)))
        status = lib.QLD_INCONSISTENT + 1 + int(culprits[status - lib.QLD_INCONSISTENT - 1])
    if status < 0:
        return status, out
    x = np.insert(x, flat, summary[0] / c[flat])
    bounds = np.insert(bounds, flat, at_upper - at_lower)
    return status, np.concatenate((x, multipliers, bounds, summary))
