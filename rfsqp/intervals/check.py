"""Checks an answer on a fine sample of each interval, and takes what that finds into the mesh."""

import math
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, Indices
from ..inform import Halt, Inform
from ..problem.family import Family, Mirrored
from ..problem.problem import OBJECTIVE, Block, Point, Problem
from ..run.outcome import Outcome
from ..run.run import Run
from .family import MovingMesh
from .union import Sites, typical_size

NEGLIGIBLE = 1e-12  # of a function's typical size: a peak that is missed by so little is no matter
MISSED_BY_NOISE = 2.0  # nor is one that is missed by this many times the noise beside it
UNQUESTIONED = (Inform.CONVERGED, Inform.STOPPED)  # would pass for checked


def moving_mesh(block: Block) -> MovingMesh | None:
    # Every solve asks this, and `isinstance` of an abstract class is slow.
    family = block.family.inner if type(block.family) is Mirrored else block.family
    return family if type(family) is MovingMesh else None


def checked_values(family: Family, x: Array) -> Array:
    """The members' values at x, among which is the largest over any interval."""
    family.measure(x)
    if isinstance(family, MovingMesh):
        check(family, x, -math.inf)
    return family.values(x, np.arange(family.size))


def checked(
    run: Run, problem: Problem, outcome: Outcome, finely: bool = True
) -> tuple[Outcome, float]:
    """The outcome on meshes that hold every top at its point, and the worst miss of one."""
    old, multipliers, excess = outcome.point, dict(outcome.multipliers), 0.0
    blocks = [k for k in problem.constraints + problem.objectives if k.family in old.parts]
    parts = dict(old.parts)
    for block in blocks:
        if (mesh := moving_mesh(block)) is None:
            continue
        try:
            successors, missed = check(mesh, old.x, *_limit(run, block, old), finely)
        except Halt as halt:  # The budget leaves the answer unchecked.
            outcome = outcome.ended_by(halt) if outcome.inform in UNQUESTIONED else outcome
            if not (mesh.anchor.x == old.x).all():
                continue
            successors, missed = np.arange(mesh.size), 0.0
        excess, values, family = max(excess, missed), mesh.anchor.values, block.family
        if isinstance(family, Mirrored):
            family.measure(old.x)
            successors = np.concatenate((successors, successors + mesh.size))
            values = np.concatenate((values, -values))
        # A climb from elsewhere may have reached a top here that the run's own did not.
        unseen = values.max() - max(parts[family].max(), _limit(run, block, old)[0])
        if unseen > run.tolerance * typical_size(values):
            excess = max(excess, unseen)
        parts[family] = values
        if family in multipliers:
            moved = np.bincount(successors, multipliers[family], family.size)
            multipliers[family] = moved.astype(float)

    point = Point(len(old.x), blocks)
    point.x[:] = old.x
    point.values[:] = np.concatenate([parts[block.family] for block in blocks] or [np.empty(0)])
    if highest := [parts[block.family].max() for block in blocks if block.kind == OBJECTIVE]:
        point.objective = float(np.max(highest))
    warm_start = outcome.warm_start._replace(working_set=_binding(blocks, multipliers))
    return replace(outcome, point=point, multipliers=multipliers, warm_start=warm_start), excess


def check(
    mesh: MovingMesh, x: Array, level: float, share: float = 0.0, finely: bool = True
) -> tuple[Indices, float]:
    """Settles the mesh at x, with the tops that a sample adds. Returns its members'
    successors, and the most by which a top is noticeably above both them and `level`:
    by more than the noise, and than this `share` of the level."""
    union, layout = mesh.union, mesh.locate(x)
    mesh.set_anchor(layout)
    tops, values, size = union.search(x, union.fine if finely else union.coarse)
    with np.errstate(invalid="ignore"):
        excess = union.heights(values) - max(union.heights(layout.values).max(), level)
    is_missed = excess > NEGLIGIBLE * size + share * np.nan_to_num(abs(level), posinf=0.0)
    if len(high := is_missed.nonzero()[0]):
        is_missed[high] = excess[high] > MISSED_BY_NOISE * union.noise(x, tops.at(high))
    followed = Sites(layout.places, mesh.homes.piece).at(layout.followers)
    group, count = union.alike(followed.joined(tops))[1], len(layout.followers)
    new = (is_missed | ~np.isin(group[count:], group[:count])).nonzero()[0]
    return mesh.settle(layout, tops.at(new), values[new]), excess[is_missed].max(initial=0.0)


def _limit(run: Run, block: Block, point: Point) -> tuple[float, float]:
    return (point.objective, run.tolerance / 10) if block.kind == OBJECTIVE else (0.0, 0.0)


def _binding(blocks: list[Block], multipliers: dict[Family, Array]) -> Indices:
    """The working set, as places in the values of a point that holds these blocks."""
    places, start = [np.arange(0)], 0
    for block in blocks:
        if block.sets and block.family in multipliers:
            places.append(start + multipliers[block.family].nonzero()[0])
        start += block.family.size
    return np.concatenate(places)
