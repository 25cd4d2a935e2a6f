"""Feasible sets with no interior, such as an equality written as two inequalities.

No tilt can point into such a set, and rounding alone takes a trial point out of it. The rows
at fault lose their tilt, and are relaxed slightly.
"""

import numpy as np

from ..base.arrays import EPSILON, Array, Indices
from ..base.margins import SNR
from ..derivatives.differences import FORWARD_STEP
from ..derivatives.interior import bound_walls, way_inside
from ..model.model import Model
from ..problem.problem import EQUALITIES, LINEAR, LINEAR_EQUALITY, NONLINEAR

GIVE = 5e-10  # of a row's scale, and absolutely unless rounding is larger
NO_SLOPE = 1e-3  # the scale of a row of ordinary size, where its gradient vanishes


def relaxation(model: Model, rows: Indices) -> Array:
    """How far each of these rows may be relaxed."""
    scale = np.abs(model.jacobian[rows]) @ np.maximum(np.abs(model.x), 1)
    for k in np.flatnonzero(16 * EPSILON * scale > GIVE):
        scale[k] = min(scale[k], SNR * _secant(model, int(rows[k])))
    # A product whose factors are 0 but for rounding has only its curvature for a scale.
    for k in np.flatnonzero((scale > 0) & (scale < FORWARD_STEP)):
        if (secant := _secant(model, int(rows[k]))) > SNR * scale[k]:
            scale[k] = NO_SLOPE * min(secant / FORWARD_STEP, 1)
    scale = np.where(scale > 0, scale, NO_SLOPE)
    give: Array = np.maximum(GIVE * np.minimum(scale, 1), 16 * EPSILON * scale)
    return give


def _secant(model: Model, row: int) -> float:
    """The row's scale by its values. A gradient may be far off, as that of a root at 0 is."""
    block = model.rows[row].block
    family, members = model.blocks[block].family, model.requests[block].members
    member = members[[row - model.spans[block][1].start]]
    sizes = np.maximum(np.abs(model.x), 1) * model.scale
    move = FORWARD_STEP * np.where(model.jacobian[row] < 0, -sizes, sizes)
    ends = (np.clip(model.point.x + way * move, *model.gradients.bounds) for way in (1, -1))
    changes = [abs(family.values(x, member).item() - model.values[row]) for x in ends]
    return float(np.nan_to_num(np.fmax(*changes)) / FORWARD_STEP)  # A guard may forbid both.


def mark(model: Model, rows: list[int]) -> None:
    """A row that is kept feasible gives nothing. It aims into the room that the others give."""
    room = 0.0  # as a distance
    for row, give in zip(rows, relaxation(model, np.array(rows, np.intp)), strict=True):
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
    _, projector = way_inside(
        walls, np.zeros(len(walls)), np.concatenate((sealed[near], np.zeros(len(faces), bool)))
    )
    is_trapped = np.linalg.norm(normals @ projector, axis=1) <= 1e-5 * np.linalg.norm(
        normals, axis=1
    )
    trapped = rows[near & is_trapped & (kinds == NONLINEAR)].tolist()
    new = [row for row in trapped if not model.thin[model.rows[row].group]]
    mark(model, trapped if new else [])
    return bool(new)
