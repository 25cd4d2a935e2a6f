"""Constraints whose terms are all far below the tolerance, as the volume of a droplet is.

A step toward a tiny product takes its factors to 0. There the row is all but met, and has no
gradient to lead away.
"""

import numpy as np

from ..base.arrays import EPSILON, Array, Flags
from ..base.margins import COARSEST, NOISE_MARGIN, ORDINARY, SNR
from ..problem.problem import Block, Point, Problem
from ..run.run import Run
from .answer import Answer
from .small_variables import is_small, zeroed

Rows = dict[Block, Flags]  # some members of some constraints
SMALLEST = 40  # in decades below its scale: the least size at which a variable is tried
NUDGE = 0.02  # of the variables' sizes: a move that shows whether a row depends on them


def unmet_in_own_terms(answer: Answer) -> Rows:
    """The rows that are violated by a noticeable share of the sum of |dh/dx_i| |x_i|.

    Two kinds are left out. One is 0 once the small variables are, so those are only what is left
    of a zero. The other is a constant, which has no terms to be measured by.
    """
    model, run, problem, point = answer.model, answer.run, answer.problem, answer.point
    blocks = answer.constraints
    if not point.worst(blocks)[0]:
        return {}
    share = NOISE_MARGIN * max(run.equality_tolerance / ORDINARY, answer.tolerance.relative)
    noise = answer.by_member(np.array([row.rounding for row in model.rows]))
    rows = _chosen(
        {k: point.violations(k) > share * answer.terms[k] + NOISE_MARGIN * noise[k] for k in blocks}
    )
    rows = rows and _unmet_at_zero(answer, rows)
    if lack_gradients(answer, rows):
        there = _visit(run, run.allowed(problem, answer.x + NUDGE * _spans(run, problem)), rows)
        rows = _chosen(
            {k: rows[k] & (there.parts[k.family] != point.parts[k.family]) for k in rows}
        )
    return rows


def _unmet_at_zero(answer: Answer, rows: Rows) -> Rows:
    """A straight row may keep there the rounding of constants that cancel, as sin(x + pi) does."""
    model, x = answer.model, zeroed(answer)
    there = answer.point if (x == answer.x).all() else _visit(answer.run, x, rows)
    rounding = answer.by_member(SNR * EPSILON * np.array([row.norm for row in model.rows]))
    predicted = answer.by_member(model.values + model.jacobian @ (x / model.scale - model.x))
    unmet = {}
    for k, chosen in rows.items():
        is_straight = np.abs(predicted[k]) <= COARSEST * answer.terms[k] + rounding[k]
        unmet[k] = chosen & ~(np.abs(there.parts[k.family]) <= rounding[k] * is_straight)
    return _chosen(unmet)


def lack_gradients(answer: Answer, rows: Rows) -> bool:
    norms = answer.by_member(np.array([row.norm for row in answer.model.rows]))
    return not all(norms[block][chosen].all() for block, chosen in rows.items())


def start_after_failure(run: Run, problem: Problem, point: Point) -> Array | None:
    """One from which the worst rows might be met at a smaller scale, if anything suggests it."""
    worst = point.worst(problem.constraints)[0]
    rows = _chosen({block: point.violations(block) > worst / 2 for block in problem.constraints})
    x = near_a_root(run, problem, point, rows)
    is_all_small = is_small(point.x, run.differences.scale).all() and point.x.any()
    return point.x if x is None and is_all_small else x


def near_a_root(run: Run, problem: Problem, point: Point, rows: Rows) -> Array | None:
    """Gives the small variables one order of magnitude after another, from the largest, and returns
    the first at which one of these rows has changed its sign."""
    spans, last = _spans(run, problem), None
    if not (rows and (small := is_small(point.x, np.abs(spans))).any()):
        return None
    for decade in range(1, SMALLEST):
        x = run.allowed(problem, np.where(small, spans * 10.0**-decade, point.x))
        there = _visit(run, x, rows)
        values = np.concatenate([there.parts[k.family][chosen] for k, chosen in rows.items()])
        if last is not None and (np.sign(values) * np.sign(last) < 0).any():
            return x
        if last is not None and np.allclose(values, last, rtol=COARSEST, atol=0):
            break
        last = values
    return None


def _spans(run: Run, problem: Problem) -> Array:
    """A move of each variable from 0, as large as it has been. They differ, so that none cancel."""
    sizes = np.maximum(run.differences.scale, np.abs(run.start))
    spans: Array = sizes * np.linspace(1, 1.5, len(sizes)) * np.where(problem.upper > 0, 1, -1)
    return spans


def _chosen(rows: Rows) -> Rows:
    return {block: chosen for block, chosen in rows.items() if chosen.any()}


def _visit(run: Run, x: Array, rows: Rows) -> Point:
    run.clock.check()
    point = Point(len(x), [*rows])
    point.x[:] = x
    with run.testing():
        point.evaluate([*rows])
    return point
