"""Feasible sets with no interior, such as an equality written as two inequalities.

No tilt can point into such a set, and rounding alone takes a trial point out of it. The rows
at fault lose their tilt, and are relaxed slightly.
"""

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.margins import SNR
from ..derivatives.interior import bound_walls, way_inside
from ..model.model import Model
from ..problem.problem import EQUALITIES, LINEAR, LINEAR_EQUALITY, NONLINEAR

GIVE = 5e-10  # of a row's scale, and absolutely unless rounding is larger


def relaxation(normals: Array, x: Array) -> Array:
    """How far each of these rows may be relaxed."""
    scale = np.abs(normals) @ np.maximum(np.abs(x), 1)
    # A row whose gradient vanishes has no scale of its own.
    scale = np.where(scale > 0, scale, 1e-3)
    give: Array = np.maximum(GIVE * np.minimum(scale, 1), 16 * EPSILON * scale)
    return give


def mark(model: Model, rows: list[int]) -> None:
    """A row that is kept feasible gives nothing. It aims into the room that the others give."""
    room = 0.0  # as a distance
    for row, give in zip(rows, relaxation(model.jacobian[rows], model.x), strict=True):
        model.thin[model.rows[row].group] = True
        block, entry = model.entries[model.rows[row].block]
        if not block.protected:
            entry.relaxation = max(min(entry.relaxation or give, give), model.values[row])
            entry.aim = entry.relaxation / 2
            room = min(room or np.inf, entry.aim / (model.rows[row].norm or 1.0))
    for row in rows:
        block, entry = model.entries[model.rows[row].block]
        if block.protected:
            entry.aim = -room * model.rows[row].norm / 2


def may_be_thin(model: Model) -> bool:
    """Of two opposite rows, either the multipliers cancel, or one binds and has none."""
    if not model.kkt.multiplier_terms <= SNR * model.kkt.gradient:
        return True
    pairs = zip(model.values.tolist(), model.multipliers.tolist(), strict=False)
    return any(abs(value) <= GIVE and not multiplier for value, multiplier in pairs)


def relax(model: Model) -> bool:
    """Marks the active inequalities that leave no room between them. Returns whether any is new."""
    x = model.x
    rows = model.rows_of(NONLINEAR, LINEAR, *EQUALITIES)
    kinds = np.array([model.rows[row].kind for row in rows])
    if NONLINEAR not in kinds:
        return False
    normals, slack = model.jacobian[rows], -model.values[rows]
    reach = 1e-9 * model.radii
    sealed = np.isin(kinds, EQUALITIES)
    near = (kinds == LINEAR_EQUALITY) | (np.abs(slack) <= 2 * np.abs(normals) @ reach)
    near |= ~sealed & (slack <= 0)
    faces, _ = bound_walls(x, *model.bounds, reach)
    walls = np.vstack((normals[near], faces))
    _, projector, _ = way_inside(
        walls, np.zeros(len(walls)), np.concatenate((sealed[near], np.zeros(len(faces), bool)))
    )
    is_trapped = np.linalg.norm(normals @ projector, axis=1) <= 1e-5 * np.linalg.norm(
        normals, axis=1
    )
    trapped = rows[near & is_trapped & (kinds == NONLINEAR)].tolist()
    new = [row for row in trapped if not model.thin[model.rows[row].group]]
    mark(model, trapped if new else [])
    return bool(new)
