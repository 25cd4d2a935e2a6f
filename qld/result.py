"""What a QP solve returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(slots=True, eq=False)
class QPResult:
    """A solution, with H x + c + A' ineq + Aeq' eq + bounds = 0.

    Attributes
    ----------
    x : ndarray
    fun : float
        The objective at x.
    ifail : int
        0 solved, 1 iteration limit, 2 accuracy lost, 3 unbounded, 4 out of time. Above 10 the
        constraints are inconsistent: `ifail - 11` indexes the one that could not be added, among
        the rows of A, the rows of Aeq and the variables, and the multipliers prove it.
    nit : int
        The iterations, about one for each change to the active set.
    ineq, eq, bounds : ndarray
        The multipliers. That of a variable is positive at its upper bound.
    is_minimiser : bool
        False after a failure, an early stop or a shift of H. If H is indefinite, True means a
        local minimiser.

    Examples
    --------
    >>> from qld import solve_qp
    >>> result = solve_qp([[1]], [-3], A=[[1], [1]], b=[5, 2])
    >>> print(result.x, result.fun, result.ineq, result.active)
    [2.] -4.0 [0. 1.] [1]
    """

    x: Array
    fun: float
    ifail: int
    nit: int
    ineq: Array
    eq: Array
    bounds: Array
    is_minimiser: bool = True

    @property
    def active(self) -> NDArray[np.intp]:
        """The rows of A whose multipliers are not 0."""
        return np.flatnonzero(self.ineq)
