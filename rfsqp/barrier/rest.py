"""The Hessian of the objective and the long rows, where it is not given.

Such a function reads many variables, but is usually a sum of small terms, so its Hessian is sparse.
Differences of its gradient find the pattern, and then the values. If it proves dense, a
limited-memory estimate takes its place.
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..base.arrays import EPSILON, Array
from ..base.margins import SNR
from ..problem.sparsity import Sparsity
from .system import Entries, Hessian

# Takes each variable's share of a short step, and gives the step and the change of the gradient.
Probe = Callable[[Array], tuple[Array, Array]]
SMALL = 40  # With so few variables, or so many in a row, the Hessian is taken to be dense there.
MODULI = (3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
LONGEST_CODE = 1e4  # With fewer to tell apart, a longer probe serves, which has less rounding.
STALE = 0.3  # the share of a gradient's change that the matrix may miss
PAIRS = 8  # of a step and its change of the gradient, that a limited memory holds


def random_shares(n: int) -> Array:
    """They are the same each time, so that a model which remembers its last point runs once."""
    return np.random.default_rng(0).uniform(0.5, 1, n)


class ProbedHessian:
    def __init__(self, n: int) -> None:
        self.n, self.random = n, np.random.default_rng(0)
        self.moduli = iter(MODULI)
        self._set_pattern(sparse.csr_array(np.ones((n, n)) if n <= SMALL else sparse.eye(n)))

    def _set_pattern(self, pattern: sparse.csr_array) -> None:
        """A long row is read from its column, so it need not keep its variables apart."""
        self.matrix = sparse.csr_array(abs(pattern) + abs(pattern.T))
        rows, columns, _ = Entries.of(self.matrix)
        self.is_long = np.diff(self.matrix.indptr) > SMALL
        is_kept = ~self.is_long[rows]
        self.colours = Sparsity.of(rows[is_kept], columns[is_kept], self.matrix.shape).groups
        self.colours[self.is_long] = self.colours.max() + 1 + np.arange(self.is_long.sum())

    def hessian(self) -> Hessian:
        return Hessian([Entries.of(self.matrix)])

    def update(self, step: Array, change: Array, errors: Array, radii: Array) -> bool:
        """Returns whether the matrix still serves. A diagonal one follows its secants."""
        misses = np.maximum(np.abs(change - self.matrix @ step) - errors, 0)
        if self.matrix.nnz == self.n:
            is_sound = np.abs(step / radii) > np.abs(step / radii).max() / SNR
            self.matrix.data[is_sound] = change[is_sound] / step[is_sound]
        return bool(misses @ radii <= STALE * np.abs(change) @ radii)

    def measure(self, probe: Probe, terms: Array, radii: Array) -> bool:
        """Returns whether a sparse matrix explains a random probe. `terms` are the gradient's."""
        step, change = probe(random_shares(self.n))
        while True:
            self._fill(probe)
            sizes = abs(self.matrix)
            noise = SNR * EPSILON * (terms + sizes @ radii)
            misses = (np.abs(change - self.matrix @ step) - noise) * radii
            expected = sizes @ np.abs(step) * radii
            if self.n <= SMALL or (misses <= expected / SNR + 1e-6 * expected.max()).all():
                return True
            found = (self._find_entries(probe, modulus, noise) for modulus in self.moduli)
            if (more := next((each for each in found if each is not None), None)) is None:
                return False
            self._set_pattern(sizes + more + sparse.eye(self.n))
            if self.colours.max() > 2 * SMALL:
                return False

    def _fill(self, probe: Probe) -> None:
        rows, columns, values = Entries.of(self.matrix)
        for colour in range(self.colours.max() + 1):
            step, change = probe(1.0 * (self.colours == colour))
            chosen = self.colours[columns] == colour
            values[chosen] = np.nan_to_num(
                change[rows[chosen]] / step[columns[chosen]], posinf=0, neginf=0
            )
        is_read = self.is_long[rows] & ~self.is_long[columns]
        values[is_read] = values[np.lexsort((rows, columns))][is_read]

    def _find_entries(self, probe: Probe, modulus: int, noise: Array) -> sparse.csr_array | None:
        """Variables with the same remainder move together, twice. The second move is longer by a
        factor that tells them apart. So if a row responds to only one of them, the ratio of its two
        changes names that one. None if most rows respond to several."""
        places, remainders = np.divmod(np.arange(self.n), modulus)
        codes, rows, columns = places / places.max(), [], []
        length = np.clip(LONGEST_CODE / places.max(), 0.25, 25)
        for remainder in range(modulus):
            shares = self.random.uniform(1, 2, self.n) * length * (remainders == remainder)
            first, second = probe(shares)[1], probe(shares * (1 + codes))[1]
            responding = np.flatnonzero(np.abs(first) > noise)
            named = (second[responding] / first[responding] - 1) * places.max()
            column = np.rint(named) * modulus + remainder
            is_alone = (np.abs(named - np.rint(named)) < 0.05) & (column >= 0) & (column < self.n)
            if remainder == 0 and is_alone.sum() < 0.7 * len(responding):
                return None
            rows.append(responding[is_alone])
            columns.append(column[is_alone].astype(np.intp))
        found = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.ones(len(found[0])), found), self.matrix.shape)


class LimitedMemory:
    """BFGS from the last few steps, as a diagonal and a term of low rank."""

    def __init__(self, diagonal: Array) -> None:
        self.diagonal, self.pairs = diagonal, deque[tuple[Array, Array]](maxlen=PAIRS)
        self.low_rank, self.signs = (
            np.zeros((2 * PAIRS, len(diagonal))),
            np.tile([-1.0, 1.0], PAIRS),
        )

    def hessian(self) -> Hessian:
        places = np.arange(len(self.diagonal))
        return Hessian([Entries(places, places, self.diagonal)], self.low_rank, self.signs)

    def times(self, vector: Array) -> Array:
        product: Array = (
            self.diagonal * vector + self.signs * (self.low_rank @ vector) @ self.low_rank
        )
        return product

    def update(self, step: Array, change: Array, errors: Array, radii: Array) -> bool:
        if not step @ change > np.abs(step) @ errors:  # It curves less than was thought.
            self.diagonal, self.low_rank = self.diagonal / 4, self.low_rank / 2
            return True
        self.pairs.append((step, change))
        self.diagonal = np.sum((change * radii) ** 2) / (step @ change) / radii**2
        self.low_rank = 0 * self.low_rank
        for k, (s, y) in enumerate(self.pairs):
            image = self.times(s)
            self.low_rank[2 * k : 2 * k + 2] = image / np.sqrt(s @ image), y / np.sqrt(s @ y)
        self.low_rank = np.nan_to_num(self.low_rank, posinf=0, neginf=0)
        return True
