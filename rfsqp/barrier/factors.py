"""L D L' factors of a sparse symmetric matrix, by qdldl.

qdldl orders the matrix once, for little fill, and does not pivot. But a constraint's diagonal is 0,
and a tiny pivot in its place squares the condition of the Jacobian. The cure is a 2 by 2 pivot with
one of the constraint's variables. To get that from qdldl, the pair is replaced by its sum and its
difference. The block [0 a; a 0] becomes [2a 0; 0 -2a], and the inertia stays the same.
"""

from itertools import product
from typing import Any

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from ..base.arrays import Array, Flags, Indices
from .fill import check_fill


def upper_triangle(keys: Indices, size: int) -> sparse.csc_matrix:
    """A matrix of zeros, from the sorted keys column * size + row."""
    starts = keys.searchsorted(np.arange(size + 1) * size)
    structure = (keys % size).astype(np.int32), starts.astype(np.int32)
    return sparse.csc_matrix((np.zeros(len(keys)), *structure), (size, size))


def match(rows: Indices, columns: Indices, sizes: Array, is_equality: Flags, n: int) -> Indices:
    """For as many rows as may be, a column of its own with a large entry, and otherwise -1. The
    equalities choose first. The sizes are relative to their rows' norms."""
    mates, largest = np.full(len(is_equality), -1), np.zeros(len(is_equality))
    np.maximum.at(largest, rows, sizes)
    for is_turn, share in product((is_equality, ~is_equality), (0.9, 0.3, 0.03)):
        is_open = (is_turn & (mates < 0))[rows] & (sizes > np.maximum(share * largest[rows], 1e-2))
        is_open &= ~np.isin(columns, mates)
        graph = sparse.csr_matrix(
            (sizes[is_open], (rows[is_open], columns[is_open])), (len(mates), n)
        )
        mates = np.maximum(mates, maximum_bipartite_matching(graph, "column"))
    return mates


class Factors:
    def __init__(self, keys: Indices, size: int, first: Indices, second: Indices) -> None:
        """The keys are those of the upper triangle. `first` and `second` are the pairs."""
        self.solver: Any = None
        self.rows, self.columns = keys % size, keys // size
        self.is_paired = bool(len(first))
        if not self.is_paired:
            self.upper = upper_triangle(keys, size)
            return
        self.mates, self.signs, self.crossed = np.arange(size), np.ones(size), np.zeros(size)
        self.mates[first], self.mates[second], self.signs[second] = second, first, -1
        self.crossed[first] = self.crossed[second] = 1
        # Each entry goes to as many as four, in the product T K T.
        sides = (np.arange(size), self.signs), (self.mates, self.crossed)
        new, shares = [], []
        for i, a in ((place[self.rows], share[self.rows]) for place, share in sides):
            for j, b in ((place[self.columns], share[self.columns]) for place, share in sides):
                new.append(np.maximum(i, j) * size + np.minimum(i, j))
                shares.append(a * b * (1 + (i == j)) / (1 + (self.rows == self.columns)))
        new_keys, places = np.unique(np.concatenate(new), return_inverse=True)
        sources = np.tile(np.arange(len(keys)), 4)
        self.mixing = sparse.csr_array((np.concatenate(shares), (places, sources)))
        self.mixing.eliminate_zeros()
        self.upper = upper_triangle(new_keys, size)

    def factor(self, entries: Array, scale: Array) -> tuple[int, int]:
        """Returns how many eigenvalues are positive, and how many negative. The scale should make
        the entries of a pair alike in size."""
        self.scale = scale
        if self.is_paired:
            entries = self.mixing @ (entries * scale[self.rows] * scale[self.columns])
        self.upper.data[:] = entries
        try:
            if self.solver is None:
                check_fill(self.upper)
                self.solver = qdldl.Solver(self.upper, upper=True)
            else:
                self.solver.update(self.upper, upper=True)
        except RuntimeError:  # A pivot is 0.
            return 0, 0
        pivots = self.solver.factors()[1]
        return int(np.count_nonzero(pivots > 0)), int(np.count_nonzero(pivots < 0))

    def solve(self, right: Array) -> Array:
        if not self.is_paired:
            return np.asarray(self.solver.solve(right))
        return self.scale * self._mixed(self.solver.solve(self._mixed(self.scale * right)))

    def _mixed(self, vector: Array) -> Array:
        return self.signs * vector + self.crossed * vector[self.mates]
