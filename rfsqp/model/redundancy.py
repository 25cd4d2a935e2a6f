"""Finds nonlinear equalities that repeat others.

The QP drops a row that depends on others exactly. One that depends on them but for the error
of its gradient stays, blocks a direction that is in truth free, and draws a huge multiplier.
"""

from ..base.native import ffi, lib
from .model import NEAR, Model


def redundant_rows(model: Model) -> list[int]:
    """Looks only if the model's multipliers cancel suspiciously."""
    kkt, differences = model.kkt, model.differences
    if not kkt.multiplier_terms > (10 if differences.in_use else 1e4) * kkt.gradient:
        return []
    error = max(1e-11, min(100 * differences.accuracy, 1e-3))
    rows = ffi.new("int[]", model.count)
    return list(rows[0 : model.call(lib.rfsqp_list_redundant, model._c, error, NEAR, rows)])
