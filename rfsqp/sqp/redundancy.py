"""Finds nonlinear equalities that repeat others.

The QP drops a row that depends on others exactly. One that depends on them but for the error
of its gradient stays, blocks a direction that is in truth free, and draws a huge multiplier.
"""

import numpy as np

from ..model.model import Model
from ..problem.problem import LINEAR_EQUALITY, NONLINEAR_EQUALITY


def redundant_rows(model: Model) -> list[int]:
    """Looks only if the model's multipliers cancel suspiciously."""
    kkt, differences = model.kkt, model.differences
    if not kkt.pull > (10 if differences.in_use else 1e4) * kkt.gradient:
        return []
    threshold = max(1e-11, min(100 * differences.accuracy, 1e-3))
    linear = model.rows_of(LINEAR_EQUALITY).tolist()
    basis, redundant = np.empty((0, model.n)), []
    for row in linear + model.rows_of(NONLINEAR_EQUALITY).tolist():
        rest = model.jacobian[row] / (model.rows[row].norm or 1.0)
        for _ in range(2):
            rest = rest - basis @ rest @ basis
        if (length := np.linalg.norm(rest)) > threshold:
            basis = np.vstack((basis, rest / length))
        elif row not in linear:
            redundant.append(row)
    return redundant
