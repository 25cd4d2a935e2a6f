"""Orthogonal factorisations of a matrix's rows. They are in C, because NumPy's cost too much on
a small matrix, and cannot be interrupted on a large one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.native import doubles, lib
from ..model.model import Model

ROOT_EPSILON = math.sqrt(EPSILON)


def largest(vector: Array) -> float:
    """The infinity norm, or NaN. It is three times as fast as `abs(vector).max()`."""
    sizes = np.abs(vector)
    size: float = sizes.flat[sizes.argmax()] if sizes.size else 0.0
    return size


def norms(rows: Array) -> Array:
    lengths: Array = np.sqrt(np.add.reduce(rows * rows, axis=-1))
    return lengths


def _call(model: Model, function: Callable[..., int], *arguments: Any) -> int:
    result: int = model.call(function, *arguments, lib.qld_stop_flag(model._c.workspace))
    if result < 0:
        raise MemoryError("there is not enough memory for this problem")
    return result


def triangularised(model: Model, matrix: Array, columns: int) -> Array:
    """Q'A, for the orthogonal Q that makes the first `columns` of A upper triangular."""
    matrix = matrix.copy()
    _call(model, lib.rfsqp_triangularise, *matrix.shape, columns, doubles(matrix))
    return matrix


def dual_basis(model: Model, rows: Array, least: float = ROOT_EPSILON) -> tuple[Array, Array]:
    """Rows D with D A' = I, and orthonormal rows that span those of A. A row of A that is within
    `least` of the span of the earlier ones gets zeros in D."""
    dual, span = rows.copy(), np.empty(rows.shape)
    rank = _call(model, lib.rfsqp_dualise, *rows.shape, least, doubles(dual), doubles(span))
    return dual, span[:rank]


def complement(model: Model, span: Array) -> Array:
    """Orthonormal rows for the space at right angles to these orthonormal rows."""
    rank, n = span.shape
    rest = np.empty((n - rank, n))
    _call(model, lib.rfsqp_complete, rank, n, doubles(span), doubles(rest))
    return rest


def orthogonalised(model: Model, rows: Array, cosine: float = ROOT_EPSILON) -> Array:
    """QA, for an orthogonal Q that leaves no cosine between two rows above this one."""
    rows = rows.copy()
    _call(model, lib.rfsqp_orthogonalise, *rows.shape, cosine, doubles(rows))
    return rows


def solve_transposed(model: Model, triangle: Array, right: Array) -> Array:
    """X with R'X = B, where R is the leading square of the upper `triangle`."""
    right, stride = right.copy(), triangle.shape[1]
    _call(
        model, lib.rfsqp_solve_transposed, *right.shape, stride, doubles(triangle), doubles(right)
    )
    return right
