"""A QP on rows of the caller's own, for work that is too rare to need a workspace kept."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Flags
from ..base.native import doubles, ffi, lib
from .model import Model


class QpRows(NamedTuple):
    """normals d - tilts gamma <= limits, or = limits, to within `allowances`."""

    normals: Array
    limits: Array
    tilts: Array
    is_equality: Flags
    allowances: Array


def solve_small_qp(
    model: Model,
    factor: Array,
    linear: Array,
    rows: QpRows,
    lower: Array,
    upper: Array,
    guess: Array | None = None,
) -> tuple[Array, Array] | None:
    """Minimises |factor d|^2 / 2 + linear'd + gamma. Returns d and the rows' multipliers, or None
    if it fails. `guess` is nonzero for the rows, and then the bounds, that are likely to bind."""
    n, m = len(linear), len(rows.limits)
    step, multipliers = np.empty(n), np.empty(m + n)
    senses = np.add(rows.is_equality, lib.QLD_INEQUALITY, dtype=np.int8)
    tilts = doubles(rows.tilts) if np.count_nonzero(rows.tilts) else ffi.NULL
    fields = [n, m, *map(doubles, (factor, linear, rows.normals, rows.limits)), tilts]
    fields += [doubles(rows.allowances), ffi.from_buffer("signed char[]", senses)]
    fields += [doubles(lower), doubles(upper)]
    problem, marks = ffi.new("qld_problem *", fields), ffi.NULL if guess is None else doubles(guess)
    outputs = doubles(step), doubles(multipliers)
    is_solved = model.call(lib.rfsqp_solve_apart, model._c, problem, marks, *outputs)
    return (step, multipliers[:m]) if is_solved else None
