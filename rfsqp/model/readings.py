"""What is read off the model's multipliers, for a result or a stopping rule."""

import math

import numpy as np

from ..base.arrays import Array, Indices
from ..problem.family import Family
from ..problem.problem import OBJECTIVE
from .model import Model


def in_user_units(model: Model, derivatives: Array, order: int = 1) -> Array:
    if not model.is_scaled:
        return derivatives
    with np.errstate(all="ignore"):
        return derivatives / (model.scale if order == 1 else np.outer(model.scale, model.scale))


def binding_places(model: Model) -> Indices:
    """Where the working members of sets that bind lie in a point's values."""
    if not (model.has_sets and model.requests):
        return np.empty(0, np.intp)
    multipliers = model.multipliers
    found = [
        entry.start + model._members[rows][multipliers[rows] != 0]
        for entry, (block, rows) in zip(model.table, model.spans, strict=True)
        if block.sets
    ]
    return np.concatenate(found)


def multipliers_by_family(model: Model) -> dict[Family, Array]:
    """Empty until there is a working set."""
    found: dict[Family, Array] = {}
    multipliers = model.multipliers
    for block, rows in model.spans:
        if block.sets:
            found[block.family] = np.zeros(block.family.size)
            found[block.family][model._members[rows]] = multipliers[rows]
        else:
            found[block.family] = multipliers[rows].copy()
    return found


def objective_gradient(model: Model) -> Array:
    """The objectives' gradients, weighted by their multipliers."""
    if not model.is_linearised:
        return np.full(model.n, math.nan)
    spans = [rows for block, rows in model.spans if block.kind == OBJECTIVE]
    rows = slice(spans[0].start, spans[-1].stop)
    if rows.stop - rows.start == 1:
        return model._jacobian[rows].flatten()
    return model.multipliers[rows] @ model._jacobian[rows]
