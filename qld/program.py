"""A QP's data as the C reads it."""

from typing import Any, NamedTuple

import numpy as np

from ._qld import ffi, lib
from .result import Array

DOUBLES, NULL, pointer = ffi.typeof("double[]"), ffi.NULL, ffi.from_buffer


class Program(NamedTuple):
    H: Array
    c: Array
    rows: Array
    rhs: Array
    equalities: int  # how many of the rows, at the end
    lower: Array
    upper: Array

    def in_units(self, units: Array) -> "Program":
        """The same problem, in the variables x / units."""
        H = self.H * units
        H *= units[:, None]
        bounds = self.lower / units, self.upper / units
        return Program(H, self.c * units, self.rows * units, self.rhs, self.equalities, *bounds)


def solve_dense(
    method: int,
    H: Array,
    c: Array,
    rows: Array,
    rhs: Array,
    equalities: int,
    lower: Array | None,
    upper: Array | None,
    guess: Array | None,
    stop: Any,
    tilt: Array | None = None,
) -> tuple[int, Array]:
    """The status and the output of `qld_solve_dense`."""
    n, m = len(c), len(rhs)
    out = np.empty(2 * n + m + 4)
    status = lib.qld_solve_dense(
        n,
        m,
        equalities,
        method,
        pointer(DOUBLES, H),
        pointer(DOUBLES, c),
        pointer(DOUBLES, rows),
        pointer(DOUBLES, rhs),
        NULL if tilt is None else pointer(DOUBLES, tilt),
        NULL if lower is None else pointer(DOUBLES, lower),
        NULL if upper is None else pointer(DOUBLES, upper),
        NULL if guess is None else pointer(DOUBLES, guess),
        pointer(DOUBLES, out),
        stop,
    )
    return status, out
