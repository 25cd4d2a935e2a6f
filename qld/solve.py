"""The Python face of the QP solvers."""

import math
import time
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import arguments
from ._qld import ffi, lib
from .flat import solve_flat
from .program import NULL, Program, solve_dense
from .result import Array, QPResult
from .semidefinite import solve_semidefinite
from .waiting import interruptibly, is_large

DUAL, FACTORED, INDEFINITE = lib.QLD_DUAL, lib.QLD_DUAL_FACTORED, lib.QLD_INDEFINITE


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

    The method is Goldfarb and Idnani's dual one, inside proximal-point steps if H is singular.

    Parameters
    ----------
    H : (n, n) array_like
        Symmetric and positive semidefinite. Zero gives a linear program.
    c : (n,) array_like
    A, b : array_like, optional
        The inequality rows and their limits. Rows may be dependent, zero or of any scale.
    Aeq, beq : array_like, optional
        The equality rows and their values.
    lb, ub : float or (n,) array_like, optional
        The bounds, infinite where there is none.
    cholesky : bool
        Whether H holds the upper factor R of R'R.
    warm_start : QPResult, optional
        An earlier result, whose active set is tried first.
    maxtime : float, optional
        Seconds after which a large solve ends with `ifail` 4. A small one always finishes.

    Returns
    -------
    QPResult
        Its `ifail` is 0 if the problem is solved.

    Raises
    ------
    ValueError, TypeError
        If an argument is malformed, or H is indefinite.

    Examples
    --------
    >>> result = solve_qp([[1, 0], [0, 1]], [-2, -2], A=[[1, 1]], b=[2], ub=[0.5, 9])
    >>> print(result.ifail, result.x, result.ineq)
    0 [0.5 1.5] [0.5]
    >>> solve_qp([[1, 0], [0, 0]], [0, -1], lb=0).ifail  # unbounded
    3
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

    Parameters
    ----------
    H, c, A, b, Aeq, beq, lb, ub, cholesky, warm_start, maxtime
        As for `solve_qp`, but H must be positive definite unless `indefinite` is set.
    early_stop : bool
        End at the first stationary point, after one step off the constraints that should not
        bind there.
    indefinite : bool
        Take any symmetric H. The first reduced Hessian is shifted if it is not positive
        definite, and the solve stops early in the same way rather than meet another such.

    Returns
    -------
    QPResult
        After an early stop or a shift, `is_minimiser` is False and x is only a feasible
        direction. After an early stop the multipliers are least-squares estimates.

    Examples
    --------
    >>> result = solve_qp_primal([[2, 0], [0, -1]], [-2, 5], Aeq=[[0, 1]], beq=[3], indefinite=True)
    >>> print(result.x, result.is_minimiser)
    [1. 3.] True
    """
    if early_stop and indefinite:
        raise ValueError("early_stop and indefinite are different methods; set at most one")
    if cholesky:
        H = _gram(arguments.objective(H, c)[0])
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

    if is_large(n, m):
        stop = ffi.new("int *")
        status, out = interruptibly(
            partial(_solve, method, H, c, rows, rhs, equalities, lower, upper, guess, stop),
            partial(stop.__setitem__, 0, 1),
            deadline - time.monotonic(),
        )
    else:
        status, out = _solve(method, H, c, rows, rhs, equalities, lower, upper, guess, NULL)
    if status and (status < 0 or status == lib.QLD_NO_MEMORY):
        arguments.complain(status, method in (DUAL, FACTORED))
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
    method: int,
    H: Array,
    c: Array,
    rows: Array,
    rhs: Array,
    equalities: int,
    lower: Array | None,
    upper: Array | None,
    guess: Array | None,
    stop: Any,
) -> tuple[int, Array]:
    status, out = solve_dense(method, H, c, rows, rhs, equalities, lower, upper, guess, stop)
    if status != INDEFINITE or method not in (DUAL, FACTORED):
        return status, out
    lower = np.full(len(c), -np.inf) if lower is None else lower
    upper = np.full(len(c), np.inf) if upper is None else upper
    qp = Program(H, c, rows, rhs, equalities, lower, upper)
    if answer := solve_flat(method, qp, guess, stop):
        return answer
    return solve_semidefinite(qp._replace(H=_gram(H)) if method == FACTORED else qp, guess, stop)


def _gram(factor: Array) -> Array:
    upper = np.triu(factor)
    return upper.T @ upper
