"""Turns the arguments of a QP solver into the arrays that the C reads."""

import numbers
import time
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ._qld import lib
from .result import Array, QPResult

COMPLAINTS = {
    lib.QLD_BAD_H: "H must be finite",
    lib.QLD_BAD_C: "c must be finite",
    lib.QLD_BAD_A: "A must be finite",
    lib.QLD_BAD_B: "b must not hold NaN or -inf",
    lib.QLD_BAD_AEQ: "Aeq must be finite",
    lib.QLD_BAD_BEQ: "beq must be finite",
    lib.QLD_BAD_LOWER: "lb must not hold NaN or +inf",
    lib.QLD_BAD_UPPER: "ub must not hold NaN or -inf",
    lib.QLD_CROSSED_BOUNDS: "lb must not exceed ub",
    lib.QLD_ASYMMETRIC: "H must be symmetric",
    lib.QLD_INDEFINITE: "H must be positive definite",
}
FLOAT = np.dtype(np.float64)


def complain(status: int, takes_singular: bool) -> NoReturn:
    if status == lib.QLD_NO_MEMORY:
        raise MemoryError("there is not enough memory for this QP")
    ending = " or semidefinite" if takes_singular and status == lib.QLD_INDEFINITE else ""
    raise ValueError(COMPLAINTS[status] + ending)


def floats(name: str, value: Any) -> Array:
    if type(value) is np.ndarray and value.dtype is FLOAT:
        return np.ascontiguousarray(value)
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.ascontiguousarray(value.toarray() if hasattr(value, "toarray") else value, FLOAT)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None


def objective(hessian: ArrayLike, linear: ArrayLike) -> tuple[Array, Array]:
    matrix, vector = floats("H", hessian), floats("c", linear)
    n = len(matrix)
    if matrix.shape != (n, n) or not n:
        raise ValueError(f"H must be square and not empty, but has shape {matrix.shape}")
    if vector.shape != (n,):
        raise ValueError(f"c must have shape ({n},) to match H, but has shape {vector.shape}")
    return matrix, vector


def rows(
    name: str, matrix: ArrayLike | None, rhs_name: str, rhs: ArrayLike | None, n: int
) -> tuple[Array, Array]:
    if matrix is None or rhs is None:
        if matrix is not rhs:
            raise ValueError(f"{name} and {rhs_name} must be given together")
        return np.empty((0, n)), np.empty(0)
    normals, limits = floats(name, matrix), floats(rhs_name, rhs)
    if normals.shape == (len(limits), n) and limits.ndim == 1:
        return normals, limits
    if normals.shape not in ((0,), (n,)) and normals.shape[1:] != (n,):
        raise ValueError(f"{name} must have {n} columns, but has shape {normals.shape}")
    normals = normals.reshape(-1, n)
    if limits.shape != (len(normals),):
        raise ValueError(
            f"{rhs_name} must have shape ({len(normals)},) to match {name}, "
            f"but has shape {limits.shape}"
        )
    return normals, limits


def constraints(
    A: ArrayLike | None, b: ArrayLike | None, Aeq: ArrayLike | None, beq: ArrayLike | None, n: int
) -> tuple[Array, Array, int]:
    """All the rows with the equalities last, their right sides, and how many are equalities."""
    normals, limits = rows("A", A, "b", b, n)
    if Aeq is None and beq is None:
        return normals, limits, 0
    equalities, targets = rows("Aeq", Aeq, "beq", beq, n)
    return np.concatenate((normals, equalities)), np.concatenate((limits, targets)), len(targets)


def bound(name: str, value: ArrayLike, n: int) -> Array:
    array = floats(name, value)
    if array.shape == (n,):
        return array
    if np.ndim(value) != 0:
        raise ValueError(f"{name} must be a number or have shape ({n},), not {array.shape}")
    return np.full(n, array[0])


def deadline(maxtime: float) -> float:
    """When to stop, by `time.monotonic`."""
    if not isinstance(maxtime, numbers.Real):
        raise TypeError(f"maxtime must be a number of seconds or None, not {maxtime!r}")
    if not float(maxtime) >= 0:
        raise ValueError(f"maxtime must not be negative or NaN, but is {maxtime}")
    return time.monotonic() + float(maxtime)


def guess(earlier: QPResult, count: int) -> Array:
    """The multipliers of an earlier result, which mark its active set."""
    try:
        marks = np.concatenate((earlier.ineq, earlier.eq, earlier.bounds), dtype=FLOAT)
    except (AttributeError, TypeError, ValueError):
        raise TypeError("warm_start must be the result of an earlier solve") from None
    if marks.shape != (count,):
        raise ValueError("warm_start must come from a problem with as many rows and variables")
    return marks
