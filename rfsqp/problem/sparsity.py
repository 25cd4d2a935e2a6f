"""Sparse Jacobians: which entries can be nonzero, and which variables can be differenced together.

SciPy's sparse matrices are known by their methods, so that nothing here imports SciPy.
"""

from copy import copy
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Flags, Indices

AnyMatrix = Any  # an array, or a sparse matrix in compressed rows


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")


def with_values(matrix: AnyMatrix, values: Array) -> AnyMatrix:
    """A sparse matrix with the same pattern. SciPy's constructor would take ten times as long."""
    other = copy(matrix)
    other.data = values
    return other


def dense_rows(matrix: AnyMatrix, rows: Indices | None = None) -> Array:
    """These rows, or all of them."""
    matrix = matrix if rows is None else matrix[rows]
    dense: Array = matrix if type(matrix) is np.ndarray else matrix.toarray()
    return dense


class Sparsity(NamedTuple):
    """No two variables of a group share a row, so one difference gives all their columns."""

    starts: Indices  # where each row's entries begin in `columns`, and where the last row's end
    columns: Indices
    groups: Indices  # the number of each variable's group

    @classmethod
    def of(cls, rows: Indices, columns: Indices, shape: tuple[int, int]) -> "Sparsity":
        """From distinct entries, in the order of their rows. It puts each variable in the first
        group that can take it (Curtis, Powell and Reid)."""
        by_column = np.split(
            rows[columns.argsort()], np.bincount(columns, minlength=shape[1]).cumsum()[:-1]
        )
        groups, in_row = [], [0] * shape[0]  # Each bit is a group that has an entry in the row.
        for own_rows in map(np.ndarray.tolist, by_column):
            taken = 0
            for row in own_rows:
                taken |= in_row[row]
            first_free = ~taken & (taken + 1)
            groups.append(first_free.bit_length() - 1)
            for row in own_rows:
                in_row[row] |= first_free
        starts = rows.searchsorted(np.arange(shape[0] + 1))
        return cls(starts, columns, np.array(groups, np.intp))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.starts) - 1, len(self.groups)

    def rows(self, chosen: Indices) -> "Sparsity":
        """That of some of the functions. It keeps the same array of groups."""
        counts = np.diff(self.starts)[chosen]
        starts = np.concatenate(([0], counts.cumsum()))
        entries = np.arange(starts[-1]) + (self.starts[chosen] - starts[:-1]).repeat(counts)
        return Sparsity(starts, self.columns[entries], self.groups)

    def dense(self) -> Flags:
        pattern = np.zeros(self.shape, bool)
        pattern[np.arange(len(pattern)).repeat(np.diff(self.starts)), self.columns] = True
        return pattern
