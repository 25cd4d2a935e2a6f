"""The symmetric system of an iteration:

    [ W + diag(top)        J'       ] [dv]
    [      J        -diag(bottom)   ] [dy]

Its factors have a slight shift on the diagonal, which keeps each pivot from 0. A Krylov method then
takes that shift out of the solution.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Flags, Indices
from ..base.margins import SNR
from .factors import Factors, match, upper_triangle

# Of each pivot's size. A shift costs the other entries about epsilon / shift of their accuracy.
VARIABLE_SHIFT, ROW_SHIFT = 1e-12, 1e-12
NO_SHIFT = 1e-26  # for a row that has a diagonal of its own, or a mate
SAFE_SHIFTS = 1e-12, 1e-9, 1e-6  # for every row, where the inertia is in doubt
BALANCE = 1e3  # how much larger than W the Jacobian is made, within a 2 by 2 pivot
ACCURACY = 1e-9  # of the residual, relative to the right side
MOST_REFINEMENTS, USUAL_REFINEMENTS = 20, 6


class Entries(NamedTuple):
    """Those of a sparse matrix. Any that share a place add up."""

    rows: Indices
    columns: Indices
    values: Array

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Entries":
        rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
        return cls(rows, matrix.indices, matrix.data)


class Hessian(NamedTuple):
    """The sum of some symmetric parts, and of sign * u u' for each row u of `low_rank`."""

    parts: list[Entries]
    low_rank: Array = np.empty((0, 0))
    signs: Array = np.empty(0)


class System:
    def __init__(self, is_free: Flags, m: int) -> None:
        self.roughness = 0.0  # the relative error of J. Rows that differ by less count as the same.
        self.is_free, self.n, self.m = is_free, len(is_free), m
        self.keys = np.empty(0, np.int64)  # of the upper triangle's entries: column * size + row
        self.parts: list[Entries] = []
        self.size = 0
        self.mates = np.full(m, -1)  # the variable that shares each row's pivot, if any
        self.is_struggling = False  # so that new pairs may help
        self.factorisations = self.next_pairing = 0
        self.error = 0.0  # the relative residual of the last solve

    def assemble(self, hessian: Hessian, jacobian: sparse.csr_array) -> None:
        """A term of low rank is a further row, with a diagonal of -sign, and so makes no fill."""
        n, m, (rank, length) = self.n, self.m, hessian.low_rank.shape
        rows, columns, values = self.jacobian = Entries.of(jacobian)
        parts = [*hessian.parts, Entries(rows + n, columns, values)]
        if rank:
            rows, columns = np.divmod(np.arange(rank * length), length)
            parts.append(Entries(rows + n + m, columns, hessian.low_rank.ravel()))
        if not _have_same_places(parts, self.parts):
            self._find_places(parts, n + m + rank)
        self.parts, self.signs = parts, hessian.signs
        values = np.concatenate([part.values for part in parts]) * self.shares
        self.data = np.bincount(self.places, values, len(self.keys) + 1)[:-1].astype(float)
        self.curvatures = self.data[self.diagonal[:n]]

    def _find_places(self, parts: list[Entries], size: int) -> None:
        """The pattern only grows, so that entries which come and go need no new ordering."""
        rows, columns = (np.concatenate([p[k] for p in parts]).astype(np.int64) for k in (0, 1))
        is_free = np.append(self.is_free, np.ones(size - self.n, bool))
        is_kept = is_free[rows] & is_free[columns]
        keys = np.maximum(rows, columns) * size + np.minimum(rows, columns)
        old = self.keys if size == self.size else np.arange(size) * (size + 1)
        self.keys, places = np.unique(np.append(keys[is_kept], old), return_inverse=True)
        self.places = np.full(len(keys), len(self.keys))
        self.places[is_kept] = places[: np.count_nonzero(is_kept)]
        self.shares = np.where((rows < self.n) & (rows != columns), 0.5, 1.0)  # W has both halves.
        if size != self.size or len(self.keys) > len(old):
            self.upper = upper_triangle(self.keys, size)
            self.lower = self.upper.T  # They share their data.
            self.size, self.diagonal = size, self.upper.indptr[1:] - 1
            self._new_factors()

    def _new_factors(self) -> None:
        paired = np.flatnonzero(self.mates >= 0)
        self.factors = Factors(self.keys, self.size, self.mates[paired], self.n + paired)

    @property
    def wants_pairs(self) -> bool:
        """Pairing takes as long as many factorisations, so it is done ever more rarely."""
        return self.is_struggling and self.factorisations >= self.next_pairing

    def factor(self, top: Array, bottom: Array, metric: Array, has_hessian: bool = True) -> bool:
        """Returns whether the inertia is that of a minimum. `metric` is a typical curvature."""
        n, m, ones = self.n, self.m, np.ones(len(self.signs))
        # The likely size of each pivot, if the variables came first.
        pivots = np.where(self.is_free, np.abs(self.curvatures) * has_hessian + top + metric, 1.0)
        squares, schur = self._row_pivots(pivots, bottom)
        self.weights = np.concatenate((pivots, schur, ones)) ** -0.5
        row_shifts, scale = self._pair(pivots, bottom, squares / schur[self.jacobian.rows])
        self.factorisations += 1

        data, positive = self.upper.data, n + int((self.signs < 0).sum())
        floors = np.where(bottom > 0, bottom, self.roughness**2 * schur)
        data[:] = self.data if has_hessian else self.data * (self.keys >= n * self.size)
        exact = data[self.diagonal] + np.concatenate((top + ~self.is_free, -floors, -self.signs))
        # Rounding may spoil the inertia where a row's pivot is tiny. A larger shift cannot make a
        # saddle look like a minimum, so that is tried. No such matrix has under m negative pivots.
        has_tiny_pivot = (row_shifts + bottom / schur < SAFE_SHIFTS[0]).any()
        for least in 0.0, *SAFE_SHIFTS:
            shifts = VARIABLE_SHIFT * pivots, -np.maximum(row_shifts, least) * schur, 0 * ones
            data[self.diagonal] = exact + np.concatenate(shifts)
            inertia = self.factors.factor(data, scale)
            is_right = inertia == (positive, self.size - positive)
            if is_right or (inertia[1] >= m and (least or not has_tiny_pivot)):
                break
        data[self.diagonal] = exact / 2  # So the matrix is upper + lower.
        return is_right

    def _row_pivots(self, pivots: Array, bottom: Array) -> tuple[Array, Array]:
        """What each entry of J adds to its row's pivot, and the size of that."""
        rows, columns, values = self.jacobian
        squares = values**2 * (self.is_free / pivots)[columns]
        sums = np.bincount(rows, squares, self.m) + bottom
        return squares, np.where(sums > 0, sums, 1.0)

    def _pair(self, pivots: Array, bottom: Array, shares: Array) -> tuple[Array, Array]:
        """Finds new mates if need be, from each entry's share of its row's pivot. Returns the shift
        that each row needs, and a scale that suits the pairs."""
        rows, columns, values = self.jacobian
        if self.wants_pairs:
            self.mates = match(rows, columns, np.sqrt(shares), bottom == 0, self.n)
            self.next_pairing = 2 * self.factorisations + 2
            self._new_factors()
        self.is_struggling = False
        if not self.factors.is_paired:
            return np.where(bottom > 0, NO_SHIFT, ROW_SHIFT), self.weights
        has_mate = (
            np.bincount(rows, shares * (columns == self.mates[rows]), self.m) > SNR * ROW_SHIFT
        )
        # An inequality that has no mate adds to its variables' pivots.
        stiffness = np.where((bottom > 0) & (self.mates < 0), 1 / bottom, 0.0)
        sizes = BALANCE * pivots + np.bincount(columns, values**2 * stiffness[rows], self.n)
        scale = np.concatenate((sizes, self._row_pivots(sizes, bottom)[1], self.signs**2)) ** -0.5
        return np.where(has_mate | (bottom > 0), NO_SHIFT, ROW_SHIFT), scale

    def solve(self, top: Array, bottom: Array, accuracy: float = ACCURACY) -> tuple[Array, Array]:
        """By generalised conjugate residuals, with the factors as the preconditioner."""
        weights, n = self.weights, self.n
        right = np.concatenate((top * self.is_free, bottom, 0 * self.signs))
        solution = self.factors.solve(right)
        residual = weights * (right - self._times(solution))
        whole, error = np.linalg.norm(weights * right), np.linalg.norm(residual)
        earlier: list[tuple[Array, Array]] = []
        while error > accuracy * whole and len(earlier) < MOST_REFINEMENTS:
            step = self.factors.solve(residual / weights)
            image = weights * self._times(step)
            for old_step, old_image in earlier:
                share = old_image @ image
                step, image = step - share * old_step, image - share * old_image
            length = np.linalg.norm(image)
            earlier.append((step := step / length, image := image / length))
            if not abs(share := image @ residual) > error / 10:  # as where rows contradict
                break
            solution, residual = solution + share * step, residual - share * image
            error = np.linalg.norm(residual)
        self.error = float(error / whole) if whole else 0.0
        self.is_struggling |= len(earlier) > USUAL_REFINEMENTS or self.error > SNR * accuracy
        return solution[:n], solution[n : n + self.m]

    def _times(self, vector: Array) -> Array:
        product: Array = self.upper @ vector + self.lower @ vector
        return product


def _have_same_places(new: list[Entries], old: list[Entries]) -> bool:
    pairs = [(a[k], b[k]) for a, b in zip(new, old, strict=False) for k in (0, 1)]
    return len(new) == len(old) and all(a is b or np.array_equal(a, b) for a, b in pairs)
