"""Solves on moving meshes, checks the answer, and goes on while the check finds more.

Moving meshes give feasible iterates and fast convergence. But where the peaks are minute, as in an
approximation to nine digits, they move so fast that steps are cut and the motion passes for noise.
The meshes then stand still and grow from round to round, as in an exchange method.
"""

import math

from ..base.arrays import Array
from ..inform import Halt, Inform
from ..problem.problem import Block, Point, Problem
from ..solve.methods import solve
from ..sqp.run import Observer, Outcome, Run
from .check import check, checked, ended, moving_mesh
from .family import MovingMesh

MOST_ROUNDS = 100
SHORT_STEP = 0.125
# So many short steps are a crawl. A constraint gets more, since its motion keeps iterates feasible.
OBJECTIVE_PATIENCE, CONSTRAINT_PATIENCE = 5, 15
STUCK = (Inform.SEARCH_FAILED, Inform.QP_FAILED)
# A peak that the mesh lacked may be the cause of these, or may undo them.
WORTH_A_ROUND = (Inform.CONVERGED, Inform.UNBOUNDED, *STUCK)


class _Pace(Observer):
    def __init__(self, patience: int) -> None:
        self.patience, self.short_steps = patience, 0

    @property
    def crawls(self) -> bool:
        return self.short_steps >= self.patience

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        self.short_steps += 0 < step <= SHORT_STEP
        if self.crawls:
            raise Halt(Inform.STOPPED)


def solve_over_intervals(run: Run, problem: Problem, x0: Array) -> Outcome:
    """`solve`, with an outcome whose largest values are those of the whole intervals."""
    blocks = [block for block in problem.constraints + problem.objectives if moving_mesh(block)]
    if not blocks:
        return solve(run, problem, x0)
    for block in blocks:
        block.family.measure(x0)
    _guard(run, problem, x0)
    for _ in range(MOST_ROUNDS):
        outcome, crawling = _round(run, problem, x0)
        outcome, excess = _looked_over(run, problem, outcome, bool(crawling))
        if not (outcome.inform in WORTH_A_ROUND or (crawling and outcome.inform == Inform.STOPPED)):
            return outcome
        warm_start = outcome.warm_start
        is_suspect = outcome.inform in STUCK or warm_start.noise > (run.noise or 0.0)
        if halted := _free_to_halt(blocks) if is_suspect else crawling:
            for mesh in halted:
                mesh.is_still = True
            warm_start = warm_start._replace(hessian=None, noise=0.0)  # Both were the motion's.
        elif excess == 0:
            return outcome
        if excess < math.inf and outcome.inform != Inform.UNBOUNDED:
            x0, run.warm_start = outcome.point.x, warm_start
    detail = f"after {MOST_ROUNDS} rounds the check of the intervals still finds new peaks"
    return ended(outcome, Halt(Inform.ITERATION_LIMIT, detail))


def _guard(run: Run, problem: Problem, x0: Array) -> None:
    """Where the objective must not be called outside, narrow peaks are sought before it is."""
    for block in problem.constraints:
        mesh = moving_mesh(block)
        if mesh is not None and (block.protected or run.tunables.strict_feasible):
            check(mesh, x0, 0.0)
            mesh.is_still, mesh.must_move = False, True


def _round(run: Run, problem: Problem, x0: Array) -> tuple[Outcome, list[MovingMesh]]:
    """A solve, and the meshes to blame if it was cut short because it crawled."""
    objectives = _free_to_halt(problem.objectives)
    suspects = objectives or _free_to_halt(problem.constraints)
    pace = _Pace(OBJECTIVE_PATIENCE if objectives else CONSTRAINT_PATIENCE)
    watchers, run.latest = run.observers, None
    run.observers = [*watchers, pace] if suspects else watchers
    outcome = solve(run, problem, x0)
    run.observers = watchers
    return outcome, suspects if pace.crawls else []


def _looked_over(
    run: Run, problem: Problem, outcome: Outcome, crawled: bool
) -> tuple[Outcome, float]:
    """`checked`, without the fine sample if another round is due in any case."""
    meshes = map(moving_mesh, problem.constraints + problem.objectives)
    if crawled or (outcome.inform in WORTH_A_ROUND and any(m and m.is_still for m in meshes)):
        outcome, excess = checked(run, problem, outcome, finely=False)
        if crawled or excess > 0:
            return outcome, excess
    return checked(run, problem, outcome)


def _free_to_halt(blocks: list[Block]) -> list[MovingMesh]:
    meshes = [mesh for block in blocks if (mesh := moving_mesh(block)) is not None]
    return [mesh for mesh in meshes if not (mesh.is_still or mesh.must_move)]
