"""A program in the style of the dissertation: one callback a scalar, arrays filled in place.

Minimise x0^2 / 2 + x1^2 - x0 x1 - 7 x0 - 7 x1 inside the ellipse 4 x0^2 + x1^2 <= 25.
"""

import numpy as np
from numpy.typing import NDArray

from rfsqp import rfsqp

Array = NDArray[np.float64]


def obj(nparam: int, j: int, x: Array, fj: Array) -> None:
    fj[0] = x[0] ** 2 / 2 + x[1] ** 2 - x[0] * x[1] - 7 * x[0] - 7 * x[1]


def gradob(nparam: int, j: int, x: Array, gradfj: Array) -> None:
    gradfj[0] = x[0] - x[1] - 7
    gradfj[1] = 2 * x[1] - x[0] - 7


def constr(nparam: int, j: int, x: Array, gj: Array) -> None:
    gj[0] = 4 * x[0] ** 2 + x[1] ** 2 - 25


if __name__ == "__main__":
    nparam, nf, nineq, nineqn, nfsr, ncsrn, ncsrl, mesh_pts = 2, 1, 1, 1, 0, 0, 0, None
    iprint, miter, eps, bigbnd = 2, 100, 1e-6, 1e10
    x, bl, bu = np.zeros(nparam), np.full(nparam, -bigbnd), np.full(nparam, bigbnd)
    f, g, lambda_ = np.zeros(nf), np.zeros(nineq), np.zeros(nparam + nf + nineq)

    inform = rfsqp(nparam, nf, nineq, nineqn, nfsr, ncsrn, ncsrl, mesh_pts, iprint, miter, eps,
                   bigbnd, x, bl, bu, f, g, lambda_, obj, constr, gradob, None)  # fmt: skip
    raise SystemExit(inform)
