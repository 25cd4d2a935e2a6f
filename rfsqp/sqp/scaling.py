"""Revises the scale of the variables by how the functions respond to them."""

import numpy as np

from ..base.arrays import EPSILON, Array, Flags
from ..base.margins import COARSEST, SNR
from ..derivatives.differences import FORWARD_STEP
from ..model.jacobian import differenced
from ..model.model import Model
from ..model.records import Selection
from ..problem.problem import OBJECTIVE, Block, Point, Problem
from ..run.run import Run
from ..run.scale import BAND, Scale, is_outside, power_of_two

FARTHEST = 2.0**40  # more than this, from a slope alone, is rounding in a slope of zero
# A start so small that doubling it changes no function by this share stands for zero.
NEGLIGIBLE = 1e-5
# A variable with no hint is moved until a function changes by a share between these.
FAINT, STRONG = 1e-3, 0.3
BLIND_STEP = 0.1  # the farthest that it moves while nothing responds at all
MOST_PROBES = 16
OUTGROWN = 16.0  # a revision takes in the scales that are off by this factor


def scaled_model(
    run: Run,
    problem: Problem,
    blocks: list[Block],
    point: Point,
    selection: Selection | None = None,
) -> Model:
    """A model in the run's scale. `point` must hold exactly these blocks, evaluated."""
    selection = selection or Selection.of(run.tunables)
    model = Model(problem, blocks, point, run.tunables, run.differences, selection)
    apply_scale(run.scale, model)
    return model


def apply_scale(scale: Scale, model: Model) -> None:
    if scale.units is not None:
        model.rescale(scale.units)


def settle_scale(scale: Scale, model: Model) -> None:
    """Weighs the start against the functions' response, in a model just linearised."""
    if scale.is_settled or (scale.units is None and model.is_well_scaled(BAND)):
        return
    with np.errstate(all="ignore"):
        evidence = _evidence(scale, model)
    before = model.scale.copy()
    scale.units = power_of_two(evidence) if is_outside(evidence).any() else None
    if scale.units is None and not model.is_scaled:
        return
    model.rescale(np.ones(model.n) if scale.units is None else scale.units)
    is_differenced = not all(block.family.has_gradients for block in model.blocks)
    # The differences stand, unless their steps were too short or too long for the new scale.
    ratios = model.scale / before
    if is_differenced and ((ratios > BAND) | (ratios * COARSEST < FORWARD_STEP)).any():
        model.linearise()


def follow_scale(scale: Scale, model: Model) -> bool:
    """Enlarges the scales that the iterate has outgrown, and restores them if it comes back.
    Returns whether any changed."""
    if model.extent > BAND and not scale.is_fixed:
        if scale.ungrown is None:
            scale.ungrown = model.scale.copy()
        radii = model.radii
        scale.units = model.scale * np.where(radii > OUTGROWN, power_of_two(radii), 1.0)
    elif scale.ungrown is not None and _is_back(model, model.scale > scale.ungrown):
        scale.units, scale.ungrown = scale.ungrown, None
    else:
        return False
    scale.is_settled = True
    apply_scale(scale, model)
    return True


def _evidence(scale: Scale, model: Model) -> Array:
    sizes, jacobian = scale.sizes, model.jacobian / model.scale
    magnitudes = np.abs(model.values) + np.abs(jacobian) @ np.abs(model.point.x)
    objectives = model.rows_of(OBJECTIVE)
    magnitudes[objectives] = magnitudes[objectives].max(initial=0.0)
    # The move onto the linear rows leaves its rounding in variables that should be 0. A row that
    # holds no more than that has nothing to compare a change with.
    rounding = SNR * EPSILON * np.abs((np.abs(model.point.x) - sizes) / model.scale).max()
    magnitudes[magnitudes <= rounding * np.abs(model.jacobian) @ (sizes == 0)] = np.inf
    fastest = (np.abs(jacobian) / magnitudes[:, None]).max(axis=0, initial=0.0)
    is_hinted = (sizes >= 1 / BAND) | (sizes * fastest > NEGLIGIBLE) | scale.has_own_size
    is_hinted |= model.problem.lower == model.problem.upper
    # One tiny number, written for several variables, stands for zero in all of them or none.
    sizes = np.where(is_hinted & np.isin(sizes, sizes[~is_hinted]), 0.0, sizes)
    evidence = np.where(is_hinted & (sizes > 0), sizes, np.minimum(scale.widest, 1.0))
    is_open = ~is_hinted & (is_outside(1 / fastest) | is_outside(evidence).any())
    if not is_open.any():
        return evidence
    lengths = _lengths(model, magnitudes, is_open & bool(model.gradients.estimated))
    if not model.gradients.estimated:  # A slight slope may be a variable near its optimum.
        lengths = np.minimum(lengths, 1.0)
    is_known = ~is_hinted & (lengths > 0) & (lengths < FARTHEST)
    lengths = np.minimum(np.maximum(lengths, np.abs(model.point.x)), scale.widest)
    scale.is_inferred = bool((lengths[is_known] < 1 / BAND).any())
    return np.where(is_known, lengths, np.where(sizes > 0, sizes, evidence))


def _is_back(model: Model, has_grown: Flags) -> bool:
    return bool((BAND * np.abs(model.point.x) < model.scale)[has_grown].all())


def _lengths(model: Model, magnitudes: Array, is_open: Flags) -> Array:
    """The move of each variable that changes the functions by their `magnitudes`, or NaN.

    A difference at a step that may be far off is no evidence, so the open ones are probed.
    """
    jacobian = model.jacobian / model.scale
    lengths = _consensus(model, np.abs(jacobian) / magnitudes[:, None])
    radii = model.radii * model.scale
    steps = np.where(lengths < radii, lengths, radii) * np.sqrt(FAINT * STRONG)
    too_short, too_long = np.zeros(model.n), np.full(model.n, np.inf)
    for _ in range(MOST_PROBES):
        if not is_open.any():
            break
        slopes = differenced(model, np.where(is_open, steps / radii, 0.0), central=False).slopes
        found = _consensus(
            model, np.nan_to_num(np.abs(slopes) / radii, nan=np.inf) / magnitudes[:, None]
        )
        response = np.nan_to_num(steps / found, nan=0.0)
        # The change may be linear in the step, or quadratic. Trust the shorter length.
        found = steps / np.maximum(response, np.sqrt(response))
        lengths = np.where(is_open, found, lengths)
        is_blind = response == 0
        longer = np.where(is_blind, np.minimum(steps * BAND, BLIND_STEP), found * STRONG)
        is_weak = (
            (response < FAINT)
            & (longer > steps)
            & (steps < model.problem.upper - model.problem.lower)
        )
        is_open = is_open & (is_weak | (response > 1))
        too_short = np.where(is_weak, steps, too_short)
        too_long = np.where(response > 1, steps, too_long)
        steps = np.where(is_weak, longer, steps / np.clip(response / STRONG, 1, BAND))
        # On a higher power of the step, those guesses would swing ever wider.
        is_astray = is_open & ((steps <= too_short) | (steps >= too_long))
        steps = np.where(is_astray, np.sqrt(too_short * too_long), steps)
        is_open &= steps < FARTHEST
    return lengths


def _consensus(model: Model, rates: Array) -> Array:
    """The length that the objectives give, and that of the median constraint, if they differ from
    1 on the same side: the nearer. A row that is all but zero would give a far shorter one."""
    is_objective = np.zeros(len(rates), bool)
    is_objective[model.rows_of(OBJECTIVE)] = True
    own = 1 / rates[is_objective].max(axis=0, initial=0.0)
    ordered = np.sort(1 / np.vstack((rates[~is_objective], np.zeros(model.n))), axis=0)
    median = ordered[np.isfinite(ordered).sum(axis=0) // 2, np.arange(model.n)]
    own, median = (np.where(np.isinf(part), np.nan, part) for part in (own, median))
    lengths: Array = np.clip(1.0, np.fmin(own, median), np.fmax(own, median))
    return lengths
