"""Names the constraints that keep each other from being met."""

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.margins import COARSEST
from ..inform import listed
from ..model.model import Model
from ..model.small_qp import QpRows, solve_small_qp
from ..problem.problem import LINEAR_EQUALITY, Block, Point


@np.errstate(all="ignore")
def describe_conflict(point: Point, violated: list[Block], model: Model, weights: Array) -> str:
    """`weights` are the rows' multipliers, where the model's largest violation is least."""
    forces = np.abs(weights) * [row.norm for row in model.rows]
    least = COARSEST * forces.max()
    names = dict.fromkeys(model.label(row) for row in np.flatnonzero(forces > least).tolist())
    names.pop(point.worst(violated)[1], None)
    lower, upper = model.bounds
    pushes = weights @ model.jacobian
    is_held = np.where(pushes > 0, np.isfinite(lower), np.isfinite(upper)) & (abs(pushes) > least)
    if variables := listed([model.problem.variable(i) for i in np.flatnonzero(is_held).tolist()]):
        names[f"the bounds on {variables}"] = None
    return point.describe_worst(violated) + f", and conflicts with {listed([*names])}" * bool(names)


@np.errstate(all="ignore")
def linear_weights(model: Model) -> Array:
    """The multipliers of linear rows that contradict each other, at their least distance."""
    equalities = model.rows_of(LINEAR_EQUALITY)
    normals = np.vstack((model.jacobian, -model.jacobian[equalities]))
    limits = np.append(-model.values, model.values[equalities])
    norms = np.linalg.norm(normals, axis=1)
    norms[norms == 0] = 1
    rows = QpRows(normals, limits, norms, np.zeros(len(norms), bool), 0 * norms)
    factor = np.eye(model.n) * (EPSILON**0.5 / np.abs(limits / norms).max()) ** 0.5
    lower, upper = model.bounds
    found = solve_small_qp(model, factor, np.zeros(model.n), rows, lower - model.x, upper - model.x)
    weights = 0 * norms if found is None else found[1]
    weights[equalities] -= weights[model.count :]
    return weights[: model.count]
