"""Solves on moving meshes, checks the answer, and goes on while the check finds more.

Moving meshes give feasible iterates and fast convergence. But where the peaks are minute, as in an
approximation to nine digits, they move so fast that steps are cut and the motion passes for noise.
The meshes then stand still and grow from round to round, as in an exchange method.
"""

import math
from contextlib import suppress
from itertools import count

from ..base.arrays import Array
from ..inform import Halt, Inform
from ..problem.problem import Block, Point, Problem
from ..run.outcome import Outcome
from ..run.run import Observer, Run
from ..run.warm_start import Crawl
from ..solve.methods import solve
from .check import check, checked, moving_mesh
from .family import MovingMesh

FINE_EVERY = 5  # rounds, lest they settle the last digits on peaks that are not the highest
SHORT_STEP = 0.125
# So many short steps are a crawl. A constraint gets more, since its motion keeps iterates feasible.
OBJECTIVE_PATIENCE, CONSTRAINT_PATIENCE = 5, 15
STUCK = (Inform.SEARCH_FAILED, Inform.QP_FAILED)
# A peak that the mesh lacked may be the cause of these, or may undo them.
WORTH_A_ROUND = (Inform.CONVERGED, Inform.UNBOUNDED, *STUCK)


class _Pace(Observer):
    def __init__(self, patience: int) -> None:
        self.patience, self.crawls = patience, False

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        if 0 < step <= SHORT_STEP:
            run.crawl = run.crawl._replace(short_steps=run.crawl.short_steps + 1)
            if run.crawl.short_steps >= self.patience:
                self.crawls = True
                raise Halt(Inform.STOPPED)


def solve_over_intervals(run: Run, problem: Problem, x0: Array) -> Outcome:
    """`solve`, with an outcome whose largest values are those of the whole intervals."""
    blocks = [block for block in problem.constraints + problem.objectives if moving_mesh(block)]
    if not blocks:
        return solve(run, problem, x0)
    x0 = run.nearest(x0)
    for block in filter(moving_mesh, problem.constraints):  # An objective may not be called yet.
        block.family.measure(x0)
    _guard(run, problem, x0)
    _resume(run, problem, x0)
    rounds = count(1)
    while True:  # Each round takes an iteration, so their limit ends this too.
        outcome, crawling = _round(run, problem, x0)
        outcome, excess = _looked_over(
            run, problem, outcome, bool(crawling), not next(rounds) % FINE_EVERY
        )
        if not (outcome.inform in WORTH_A_ROUND or (crawling and outcome.inform == Inform.STOPPED)):
            return outcome
        warm_start = outcome.warm_start._replace(was_success=outcome.inform == Inform.CONVERGED)
        is_suspect = outcome.inform in STUCK or warm_start.noise > (run.noise or 0.0)
        if stilled := _free_to_stand_still(blocks) if is_suspect else crawling:
            for mesh in stilled:
                mesh.is_still = True
            run.crawl = Crawl(stillness=1 if _free_to_stand_still(problem.constraints) else 2)
            warm_start = warm_start._replace(hessian=None, noise=0.0)  # Both were the motion's.
        elif excess == 0:
            return outcome
        if excess < math.inf and outcome.inform != Inform.UNBOUNDED:
            x0, run.warm_start = outcome.point.x, warm_start


def _guard(run: Run, problem: Problem, x0: Array) -> None:
    """Where the objective must not be called outside, narrow peaks are sought before it is."""
    for block in problem.constraints:
        mesh = moving_mesh(block)
        if mesh is not None and (block.protected or run.tunables.strict_feasible):
            if mesh.admits is None or mesh.admits(x0):
                check(mesh, x0, 0.0)
            mesh.is_still, mesh.must_move = False, True


def _resume(run: Run, problem: Problem, x0: Array) -> None:
    """The meshes that stood still when a checkpoint was written do so again, on their tops."""
    if run.warm_start is None or not any(run.warm_start.crawl):
        return
    run.crawl = run.warm_start.crawl
    is_guarded = run.tunables.strict_feasible or any(k.protected for k in problem.constraints)
    for blocks in (problem.objectives, problem.constraints)[: run.crawl.stillness]:
        for mesh in _free_to_stand_still(blocks):
            mesh.is_still = True
            if not is_guarded:  # Otherwise x0 may be forbidden, and the next round finds the tops.
                with suppress(Halt):
                    mesh.measure(x := x0.clip(problem.lower, problem.upper))
                    check(mesh, x, 0.0, finely=False)


def _round(run: Run, problem: Problem, x0: Array) -> tuple[Outcome, list[MovingMesh]]:
    """A solve, and the meshes to blame if it was cut short because it crawled."""
    objectives = _free_to_stand_still(problem.objectives)
    suspects = objectives or _free_to_stand_still(problem.constraints)
    pace = _Pace(OBJECTIVE_PATIENCE if objectives else CONSTRAINT_PATIENCE)
    watchers, run.latest = run.observers, None
    run.observers = [*watchers, pace] if suspects else watchers
    outcome = solve(run, problem, x0)
    run.observers, run.crawl = watchers, run.crawl._replace(short_steps=0)
    return outcome, suspects if pace.crawls else []


def _looked_over(
    run: Run, problem: Problem, outcome: Outcome, crawled: bool, is_due: bool
) -> tuple[Outcome, float]:
    """`checked`, without the fine sample if another round follows anyway, unless it `is_due`."""
    meshes = map(moving_mesh, problem.constraints + problem.objectives)
    is_exchange = outcome.inform in WORTH_A_ROUND and any(m and m.is_still for m in meshes)
    if crawled or (is_exchange and not is_due):
        outcome, excess = checked(run, problem, outcome, finely=False)
        if crawled or excess > 0:
            return outcome, excess
    return checked(run, problem, outcome)


def _free_to_stand_still(blocks: list[Block]) -> list[MovingMesh]:
    meshes = [mesh for block in blocks if (mesh := moving_mesh(block)) is not None]
    return [mesh for mesh in meshes if not (mesh.is_still or mesh.must_move)]
