"""Equalities such as sum(max(0, g)) = 0, which hold throughout a region and are never negative.

They have no gradient where they hold, so no linearisation can keep to them. But such an equality is
the inequality h <= 0, whose edge the feasible methods and the test for success can follow.
"""

from dataclasses import replace

import numpy as np

from ..base.margins import COARSEST
from ..inform import Halt, Inform
from ..model.model import Model
from ..model.readings import objective_gradient
from ..problem.problem import NONLINEAR, Block, Point
from ..run.outcome import Outcome
from ..run.run import Method, Run


def as_inequalities(method: Method, run: Run, model: Model, stuck: Outcome) -> Outcome:
    """Goes on from a run that is stuck at this model's point, if it has any such equality."""
    try:
        one_sided = _one_sided(run, model)
    except Halt as halt:
        return stuck.ended_by(halt)
    if not one_sided:
        return stuck
    problem = model.problem
    constraints = [k.as_kind(NONLINEAR) if k in one_sided else k for k in problem.constraints]
    outcome = method(run, replace(problem, constraints=constraints), stuck.point.x)
    is_met = outcome.point.worst(one_sided)[0] <= run.equality_tolerance
    if outcome.inform == Inform.CONVERGED and not is_met:  # It could be negative after all.
        detail = outcome.point.describe_worst(one_sided)
        return outcome.ended_by(Halt(Inform.EQUALITIES_UNMET, detail))
    return outcome


def _one_sided(run: Run, model: Model) -> list[Block]:
    """Those that are exactly 0 a little way uphill, and positive as far downhill."""
    blocks = [block for block in model.equality_blocks if not block.is_kept]
    slopes = objective_gradient(model) * model.radii
    if not (blocks and np.abs(slopes).max() > 0):
        return []
    step = COARSEST * slopes / np.abs(slopes).max() * model.radii * model.scale
    uphill, downhill = Point(model.n, blocks), Point(model.n, blocks)
    for point, move in ((uphill, step), (downhill, -step)):
        point.x[:] = run.allowed(model.problem, model.point.x + move)
        point.evaluate(blocks)
    return [
        block
        for block in blocks
        if not uphill.parts[block.family].any()
        and downhill.parts[block.family].min() >= 0 < downhill.parts[block.family].max()
    ]
