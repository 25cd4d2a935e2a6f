"""A small Hessian for each short row, on the variables that it reads (Griewank and Toint, 1982).

A few steps span those variables, so each matrix soon becomes exact, and their sum is sparse.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Flags, Indices
from ..problem.sparsity import Sparsity
from .system import Entries

LONGEST_ELEMENT = 24
LEAST_COSINE = 0.1  # between a step and what the matrix missed of its change


class _Group:
    """The rows of one length."""

    def __init__(self, pattern: sparse.csr_array, rows: Indices, length: int) -> None:
        self.rows, self.entries = rows, pattern.indptr[rows, None] + np.arange(length)
        self.variables = pattern.indices[self.entries]
        self.matrices = np.zeros((len(rows), length, length))
        self.places = self.variables.repeat(length), np.tile(self.variables, length).ravel()


class Elements:
    def __init__(self, pattern: sparse.csr_array, is_element: Flags) -> None:
        self.pattern, self.is_element = pattern, is_element
        self.has_changed = np.zeros(pattern.nnz, bool)  # A row is linear in any other entry.
        lengths = np.diff(pattern.indptr) * is_element
        self.groups = [
            _Group(pattern, np.flatnonzero(lengths == length), length)
            for length in np.unique(lengths[lengths > 0]).tolist()
        ]

    def weighted(self, weights: Array) -> list[Entries]:
        return [
            Entries(*each.places, (weights[each.rows, None, None] * each.matrices).ravel())
            for each in self.groups
        ]

    def update(self, step: Array, changes: Array, errors: Array, radii: Array) -> None:
        """The symmetric rank-one update, from the changes of the Jacobian's entries. It is left out
        where it would be huge, or would only follow their errors."""
        self.has_changed |= np.abs(changes) > errors
        for each in self.groups:
            s, units = step[each.variables], radii[each.variables]
            residuals = changes[each.entries] - np.einsum("rij,rj->ri", each.matrices, s)
            products = np.einsum("ri,ri->r", residuals, s)
            size, length = (np.linalg.norm(part, axis=1) for part in (residuals * units, s / units))
            is_sound = np.abs(products) > LEAST_COSINE * size * length
            is_sound &= size > np.linalg.norm(errors[each.entries] * units, axis=1)
            scaled = residuals * np.where(is_sound, 1 / products, 0.0)[:, None]
            each.matrices += scaled[:, :, None] * residuals[:, None, :]

    def probes(self) -> Iterator[Array]:
        """Sets of variables, such that no element is nonlinear in two of one set."""
        rows, columns, _ = Entries.of(self.pattern)
        is_kept = self.is_element[rows] & self.has_changed
        self.colours = Sparsity.of(rows[is_kept], columns[is_kept], self.pattern.shape).groups
        for colour in range(self.colours.max() + 1 if is_kept.any() else 0):
            yield 1.0 * (self.colours == colour)

    def measure(self, probes: list[tuple[Array, Array]]) -> None:
        """From the step of each probe, and the changes of the Jacobian's entries along it."""
        for each in self.groups:
            for colour, (step, changes) in enumerate(probes):
                rows, places = np.nonzero(
                    (self.colours[each.variables] == colour) & self.has_changed[each.entries]
                )
                columns = changes[each.entries[rows]] / step[each.variables[rows, places], None]
                each.matrices[rows, places] = np.nan_to_num(columns, posinf=0, neginf=0)
            each.matrices = (each.matrices + each.matrices.transpose(0, 2, 1)) / 2
