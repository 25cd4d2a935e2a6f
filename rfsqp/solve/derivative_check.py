"""Compares the given derivatives with the values, along one random feasible direction.

The test for success does so along the constraints that bind. Across them it trusts the
multipliers, whose signs one wrong entry can turn. At a vertex it probes nothing at all.
"""

import numpy as np

from ..base.arrays import EPSILON, Array, Flags
from ..base.margins import NOISE_MARGIN, SNR, TINY_STEP
from ..derivatives.differences import FORWARD_STEP
from ..model.jacobian import jacobian_at
from ..model.model import Model
from ..problem.problem import LINEAR, NONLINEAR
from ..problem.vector import Matrix
from ..run.run import Run
from ..termination.inward import inward_direction
from ..termination.neighbourhood import Neighbourhood
from .answer import Answer

# In radii. A wrong slope is wrong by the same at each of these, but noise or a bend is not.
STEPS = (1e-6, 1e-5, 1e-4)
AGREES = 1e-5  # of a row's terms


def is_check_due(answer: Answer) -> bool:
    """At a kink no one gradient has to agree with the values."""
    if not _given_rows(answer.model).any() or answer.minimum.is_kink:
        return False
    return not (_was_all_probed(answer) or _is_borne_out(answer))


@np.errstate(all="ignore")
def wrong_rows(run: Run, model: Model) -> list[int]:
    """The rows of the working set whose given gradients the values belie."""
    if not (is_wrong := _given_rows(model)).any():
        return []
    near = Neighbourhood(model)
    direction, errors = inward_direction(near, STEPS[-1]), []
    direction *= min(near.max_steps.min() / STEPS[-1], 1.0)
    for step in STEPS:
        with run.testing():
            errors.append(_slope_errors(near, step * direction, is_wrong) / step)
        is_wrong &= np.abs(errors[-1] - errors[0]) < np.abs(errors[0]) / 2
        if not is_wrong.any():
            break
    rows: list[int] = np.flatnonzero(is_wrong).tolist()
    return rows


def _given_rows(model: Model) -> Flags:
    is_given = np.zeros(model.count, bool)
    for block, rows in model.spans:
        is_given[rows] = block.family.has_gradients and not isinstance(block.family, Matrix)
    return is_given


def _was_all_probed(answer: Answer) -> bool:
    """Whether no inequality or bound kept the test's own probes from any feasible direction."""
    model, problem = answer.model, answer.problem
    binds = model.multipliers[model.rows_of(NONLINEAR, LINEAR)].any()
    is_held = model.multipliers[-model.n :][problem.lower < problem.upper].any()
    is_minimax = sum(block.family.size for block in problem.objectives) > 1
    return answer.minimum.was_probed and not (binds or is_held or is_minimax)


@np.errstate(all="ignore")
def _is_borne_out(answer: Answer) -> bool:
    """The way from the start is a direction too, if it moved every variable that a bound holds.
    For functions that are at most quadratic, the trapezoidal rule along it is exact."""
    model, problem = answer.model, answer.problem
    if model.first_rows is None:
        return False
    step = answer.x - model.first_x
    is_held = ~answer.is_free & (problem.lower < problem.upper)
    has_moved = np.abs(step) > TINY_STEP * model.radii * model.scale
    if not (has_moved[is_held].all() and has_moved.any()):
        return False
    (first_values, first_jacobian), jacobian = model.first_rows, model.jacobian / model.scale
    errors = model.values - first_values - (first_jacobian + jacobian) @ step / 2
    sizes = np.abs(answer.x) + np.abs(model.first_x)
    terms = np.abs(first_values) + (np.abs(first_jacobian) + np.abs(jacobian)) @ sizes
    matters = _given_rows(model) & (model.multipliers[: model.count] != 0)
    return bool((np.abs(errors) <= SNR * EPSILON * terms)[matters].all())


def _slope_errors(near: Neighbourhood, step: Array, is_wanted: Flags) -> Array:
    """By the mean value theorem, each row's change lies between those that its gradients at the two
    ends predict. This is how far it lies outside, or 0 if that is within its error."""
    model, rows = near.model, near.rows
    point = near.at(step)
    # A wrong gradient of a constraint can lead outside. The objective's values then stay NaN.
    is_inside = near.may_probe(point)
    if is_inside and near.with_objectives(point) is None:
        return np.zeros(model.count)
    step = near.step_to(point)
    changes = near.changes(point)
    terms = np.abs(rows.normals * step)
    # A variable in large units may have only a slight share of each row, and yet decide the vertex.
    shares = np.nan_to_num(terms / terms.sum(axis=1, keepdims=True)).max(axis=0)
    agrees = min(AGREES, shares[shares > 0].min(initial=1.0) / SNR)
    allowed = max(agrees, FORWARD_STEP) * terms.sum(axis=1) + NOISE_MARGIN * rows.noise
    errors = changes - (here := rows.normals @ step)
    if is_inside and (np.abs(errors) > allowed)[is_wanted].any():
        there = jacobian_at(model, point) * model.radii @ step
        errors = changes - np.clip(changes, np.minimum(here, there), np.maximum(here, there))
    # Values that do not change at all may be rounded.
    return np.where((np.abs(errors) > allowed) & (changes != 0), errors, 0.0)
