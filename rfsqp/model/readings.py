"""What is read off the model's multipliers, for a result or a stopping rule."""

import math

import numpy as np

from ..base.arrays import Array, Indices
from ..base.margins import COARSEST, NOISE_MARGIN, SNR
from ..problem.family import Family
from ..problem.problem import EQUALITIES, LINEAR, OBJECTIVE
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


def multipliers_by_family(model: Model, multipliers: Array) -> dict[Family, Array]:
    """Empty until there is a working set."""
    found: dict[Family, Array] = {}
    for block, rows in model.spans:
        if block.sets:
            found[block.family] = np.zeros(block.family.size)
            found[block.family][model._members[rows]] = multipliers[rows]
        else:
            found[block.family] = multipliers[rows].copy()
    return found


def modest_multipliers(model: Model) -> Array:
    """Two rows that are the same but for the error of their gradients can have huge multipliers
    that cancel. These are the least that balance the objective as well, to that error."""
    given, kkt = model.multipliers, model.kkt
    if not SNR * kkt.gradient < kkt.multiplier_terms < np.inf:
        return given
    kinds = np.array([row.kind for row in model.rows] + [LINEAR] * model.n)
    (places,) = ((given != 0) & (kinds != OBJECTIVE)).nonzero()
    of_bounds = places[places >= model.count, None] - model.count == np.arange(model.n)
    normals = np.vstack((model.jacobian[places[places < model.count]], of_bounds)) * model.radii
    force, lengths = given[places] @ normals, np.linalg.norm(normals, axis=1)
    error, is_used = NOISE_MARGIN * SNR * model.differences.accuracy, lengths > 0
    while is_used.any():
        units = normals[is_used] / lengths[is_used, None]
        fitted = np.zeros(len(places))
        fitted[is_used] = np.linalg.lstsq(units.T, force, error)[0] / lengths[is_used]
        is_wrong = (fitted * given[places] < 0) & ~np.isin(kinds[places], EQUALITIES)
        if not is_wrong.any():
            modest = given.copy()
            modest[places] = fitted
            is_balanced = np.abs(fitted @ normals - force).sum() <= COARSEST * np.abs(force).sum()
            return modest if is_balanced else given
        is_used &= ~is_wrong
    return given


def objective_gradient(model: Model) -> Array:
    """The objectives' gradients, weighted by their multipliers."""
    if not model.is_linearised:
        return np.full(model.n, math.nan)
    spans = [rows for block, rows in model.spans if block.kind == OBJECTIVE]
    rows = slice(spans[0].start, spans[-1].stop)
    if rows.stop - rows.start == 1:
        return model._jacobian[rows].flatten()
    return model.multipliers[rows] @ model._jacobian[rows]
