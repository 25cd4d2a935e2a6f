"""A QP on rows of the caller's own, for work that is too rare to need a workspace kept."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Flags
from ..base.native import doubles, ffi, lib


class Rows(NamedTuple):
    """normals d - tilts gamma <= limits, or = limits, to within `allowances`."""

    normals: Array
    limits: Array
    tilts: Array
    is_equality: Flags
    allowances: Array


def solve_small_qp(
    factor: Array, linear: Array, rows: Rows, lower: Array, upper: Array
) -> tuple[Array, Array] | None:
    """Minimises |factor d|^2 / 2 + linear'd + gamma. Returns d and the rows' multipliers."""
    n, m = len(linear), len(rows.limits)
    if not all(np.isfinite(part).all() for part in (factor, linear, *rows)):
        return None
    step, multipliers = np.zeros(n), np.zeros(m + n)
    senses = np.where(rows.is_equality, lib.QLD_EQUALITY, lib.QLD_INEQUALITY).astype(np.int8)
    arrays = {"factor": factor, "c": linear, "rows": rows.normals, "rhs": rows.limits}
    arrays |= {"noise": rows.allowances, "lower": lower, "upper": upper}
    if rows.tilts.any():
        arrays["tilt"] = rows.tilts
    fields = {name: doubles(np.ascontiguousarray(a, float)) for name, a in arrays.items()}
    fields |= {"n": n, "m": m, "sense": ffi.from_buffer("signed char[]", senses)}
    outputs = {"x": doubles(step), "multipliers": doubles(multipliers)}
    workspace = lib.qld_create(n, m + 1)
    if workspace == ffi.NULL:
        raise MemoryError("there is not enough memory for this problem")
    try:
        problem, solution = ffi.new("qld_problem *", fields), ffi.new("qld_solution *", outputs)
        status = lib.qld_solve(workspace, problem, ffi.NULL, solution)
    finally:
        lib.qld_destroy(workspace)
    return (step, multipliers[:m]) if status == lib.QLD_SOLVED and np.isfinite(step).all() else None
