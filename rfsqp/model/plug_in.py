"""Solves the QP that is posed with a solver of the user's."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import BYTE, Array
from ..base.native import ffi, lib, view
from .status import SOLVED, is_inconsistent

SHORTEST = 1e-6  # the least step that a plug-in's QP is scaled for


def solve_with(plug_in: Callable[..., Any], c: Any) -> int:
    """Hands the plug-in strictly convex QPs only, by substituting a row for gamma.

    A negative multiplier on that row shows that it was the wrong one. The row that then carries
    the most weight holds gamma at the solution just found, so the next QP improves on it.
    """
    qp = c.qp
    n, m = qp.n, qp.m
    rows, rhs = view(qp.rows, m * n).reshape(m, n), view(qp.rhs, m)
    linear = np.zeros(n) if qp.c == ffi.NULL else view(qp.c, n)
    if qp.tilt == ffi.NULL:
        return _solve_convex(plug_in, c, linear, rows, rhs)

    tilt = view(qp.tilt, m) * (view(qp.sense, m, BYTE) == lib.QLD_INEQUALITY)
    multipliers = view(c.answer.multipliers, m)
    untried = sorted(np.flatnonzero(tilt == tilt.max()), key=lambda row: rhs[row])
    pivot, status = untried.pop(0), lib.QLD_ITERATION_LIMIT
    for _ in range(m + 10):
        ratio = tilt / tilt[pivot]
        status = _solve_convex(
            plug_in,
            c,
            linear + rows[pivot] / tilt[pivot],
            rows - np.outer(ratio, rows[pivot]),
            rhs - ratio * rhs[pivot],
        )
        if is_inconsistent(status) and untried:
            pivot = untried.pop(0)
            continue
        if status != SOLVED:
            return status
        shares = tilt * multipliers
        if shares.sum() <= 1 + 1e-9:
            multipliers[pivot] = max(1 - shares.sum(), 0) / tilt[pivot]
            c.answer.gamma = (rows[pivot] @ view(c.answer.x, n) - rhs[pivot]) / tilt[pivot]
            return SOLVED
        pivot = shares.argmax()
    return int(status or lib.QLD_ITERATION_LIMIT)


def _solve_convex(
    plug_in: Callable[..., Any], c: Any, linear: Array, rows: Array, rhs: Array
) -> int:
    """Other solvers have absolute tolerances, so they get a QP whose answer is near 1 in size."""
    expected = min(max(c.length, SHORTEST), 1.0) if c.length else 1.0
    status = _solve_scaled(plug_in, c, linear, rows, rhs, expected)
    found = max(math.hypot(*view(c.answer.x, c.qp.n)), SHORTEST)
    if status == SOLVED and found < 0.01 * expected:
        return _solve_scaled(plug_in, c, linear, rows, rhs, found)
    return status


def _solve_scaled(
    plug_in: Callable[..., Any], c: Any, linear: Array, rows: Array, rhs: Array, size: float
) -> int:
    qp = c.qp
    n, m = qp.n, qp.m
    sense, factor = view(qp.sense, m, BYTE), view(qp.factor, n * n).reshape(n, n)
    says_nothing = (rhs == np.inf) | ((rhs >= 0) & ~rows.any(axis=1))
    below, equal = (sense == lib.QLD_INEQUALITY) & ~says_nothing, sense == lib.QLD_EQUALITY
    lower, upper = view(qp.lower, n), view(qp.upper, n)
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1
    rows, rhs = rows / lengths[:, None], rhs / lengths / size
    hessian = factor.T @ factor
    weight = np.trace(hessian) / n
    result = plug_in(
        hessian / weight,
        linear / (weight * size),
        *((rows[below], rhs[below]) if below.any() else (None, None)),
        *((rows[equal], rhs[equal]) if equal.any() else (None, None)),
        lower / size,
        upper / size,
    )
    multipliers = view(c.answer.multipliers, m + n)
    multipliers[:] = 0
    try:
        if result.ifail != SOLVED:
            return int(result.ifail)
        view(c.answer.x, n)[:] = np.clip(np.multiply(result.x, size), lower, upper)
        multipliers[m:] = result.bounds
        if below.any():
            multipliers[:m][below] = np.maximum(result.ineq, 0)
        if equal.any():
            multipliers[:m][equal] = result.eq
    except (AttributeError, TypeError, ValueError) as error:
        raise TypeError(f"qp_solver must return a result like qld.solve_qp's: {error}") from None
    multipliers *= weight * size
    multipliers[:m] /= lengths
    c.answer.gamma = 0
    is_finite = np.isfinite(multipliers).all() and np.isfinite(view(c.answer.x, n)).all()
    if not is_finite:
        multipliers[:] = 0
    return SOLVED if is_finite else int(lib.QLD_ACCURACY_LOST)
