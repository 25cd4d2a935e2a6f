"""Names the constraints that keep each other from being met."""

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.margins import COARSEST, NOISE_MARGIN
from ..inform import listed
from ..model.model import Model
from ..model.small_qp import QpRows, solve_small_qp
from ..problem.family import layers
from ..problem.problem import LINEAR_EQUALITY, Block, Point


@np.errstate(all="ignore")
def describe_conflict(point: Point, violated: list[Block], model: Model, weights: Array) -> str:
    """`weights` are the rows' multipliers, where the model's largest violation is least."""
    forces = np.abs(weights) * [row.norm for row in model.rows]
    least = COARSEST * forces.max()
    names = dict.fromkeys(model.label(row) for row in np.flatnonzero(forces > least).tolist())
    amount, culprit = _farthest(point, violated, model)
    names.pop(culprit, None)
    lower, upper = model.bounds
    pushes = weights @ model.jacobian
    is_held = np.where(pushes > 0, np.isfinite(lower), np.isfinite(upper)) & (abs(pushes) > least)
    if variables := listed([model.problem.variable(i) for i in np.flatnonzero(is_held).tolist()]):
        names[f"the bounds on {variables}"] = None
    conflicts = f", and conflicts with {listed([*names])}" * bool(names)
    return f"{culprit} is violated by {amount:.3g}{conflicts}"


def _farthest(point: Point, violated: list[Block], model: Model) -> tuple[float, str]:
    """The largest violation, of those that need a long move to mend. One that needs far less is
    large only in its units."""
    amounts = {block.family: point.violations(block) for block in violated}
    distances = np.abs(model.values) / (np.abs(model.jacobian) @ model.radii)
    found = [
        (distance, amounts[family][member], family.label(member))
        for (block, rows), request in zip(model.spans, model.requests, strict=True)
        for family in amounts.keys() & layers(block.family)
        for member, distance in zip(request.members % family.size, distances[rows], strict=True)
        if amounts[family][member] > 0
    ]
    least = max((distance for distance, _, _ in found), default=0.0) / NOISE_MARGIN
    far = ((amount, label) for distance, amount, label in found if distance >= least)
    return max(far, key=lambda each: each[0], default=point.worst(violated))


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
