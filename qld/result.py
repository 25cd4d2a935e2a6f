"""What a QP solve returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(slots=True, eq=False)
class QPResult:
    """A solution, with H x + c + A' ineq + Aeq' eq + bounds = 0.

    `ifail` is 0 when solved, 1 at the iteration limit and 2 if accuracy was lost. Above 10
    the constraints are inconsistent: `ifail - 11` indexes the one that could not be added, among
    the rows of A, the rows of Aeq and the variables, and the multipliers prove the contradiction.
    """

    x: Array
    fun: float
    ifail: int
    nit: int
    ineq: Array
    eq: Array
    bounds: Array
    is_minimiser: bool = True  # False after a failure or an early stop

    @property
    def active(self) -> NDArray[np.intp]:
        """The rows of A that bind."""
        return np.flatnonzero(self.ineq)
