"""Finds nonlinear equalities that repeat others.

The QP drops a row that depends on others exactly. One that depends on them but for the error
of its gradient stays, blocks a direction that is in truth free, and draws a huge multiplier.
"""

import numpy as np

from ..model.model import NEAR, Model
from ..problem.problem import LINEAR_EQUALITY, NONLINEAR_EQUALITY


def redundant_rows(model: Model) -> list[int]:
    """Looks only if the model's multipliers cancel suspiciously."""
    kkt, differences = model.kkt, model.differences
    if not kkt.pull > (10 if differences.in_use else 1e4) * kkt.gradient:
        return []
    threshold = max(1e-11, min(100 * differences.accuracy, 1e-3))
    linear = model.rows_of(LINEAR_EQUALITY).tolist()
    basis, redundant = np.empty((0, model.n + 1)), []
    for row in linear + model.rows_of(NONLINEAR_EQUALITY).tolist():
        # The last entry is how far the row is from being met, once the others are.
        rest = np.append(model.jacobian[row], model.values[row]) / (model.rows[row].norm or 1.0)
        for _ in range(2):
            rest = rest - basis[:, :-1] @ rest[:-1] @ basis
        if (length := np.linalg.norm(rest[:-1])) > threshold:
            basis = np.vstack((basis, rest / length))
        elif row not in linear and abs(rest[-1]) <= NEAR * max(model.extent, 1.0):
            redundant.append(row)
    return redundant
