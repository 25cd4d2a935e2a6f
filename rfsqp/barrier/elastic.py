"""Lowers the violation of some rows, while the others go on holding.

It minimises the sum of those violations, each relative to the size of its row. That finds the first
point inside the inequalities, and restores the equalities when the descent is stuck.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Flags
from ..base.margins import COARSEST
from ..inform import Cause, Halt, Inform, listed
from ..problem.problem import EQUALITIES, Block, Point, Problem
from ..run.run import Run
from .loop import Barrier
from .newton import Step
from .program import Auxiliaries, Program, for_each_member
from .state import BarrierState

FINEST = 1e-10  # the least sum of violations that is told from 0
LEAST_MU = 1e-6  # at the start, so that a point on the boundary moves well inside


class Rows(NamedTuple):
    """The members of some blocks, in their order."""

    blocks: list[Block]
    relaxations: Array
    sizes: Array
    is_elastic: Flags


class Elastic(Barrier):
    anchor_weight = 1.0  # Of all the feasible points, it seeks one near the start.

    def __init__(
        self,
        run: Run,
        problem: Problem,
        rows: Rows,
        start: Point,
        scale: Array,
        is_enough: Callable[[Array], bool],
        show: Callable[[Point, float], None] | None = None,
    ) -> None:
        """`start` holds the rows' values first. `is_enough` judges such values. Unless there is a
        way to `show` them, the iterates are those of the search for a feasible point."""
        blocks, relaxations, sizes, is_elastic = self.rows = rows
        self.is_enough, self.show = is_enough, show
        is_equality = for_each_member(blocks, [block.kind in EQUALITIES for block in blocks])
        # An equality has an auxiliary variable for each side.
        self.places = np.append(
            np.flatnonzero(is_elastic), np.flatnonzero(is_elastic & is_equality)
        )
        count = len(self.places)
        self.signs = np.where(np.arange(count) < is_elastic.sum(), 1.0, -1.0)
        entries = -self.signs * sizes[self.places], (self.places, np.arange(count))
        coupling = sparse.csr_array(entries, (len(sizes), count))
        auxiliaries = Auxiliaries(coupling, np.ones(count), np.zeros(count))
        program = Program(problem, blocks, relaxations, auxiliaries)
        excess = self._excess(start)
        mu = max(
            excess.sum() / is_elastic.sum() / 10, LEAST_MU * (not is_equality.any()), FINEST / count
        )
        trial = program.at(np.append(start.x, excess + 2 * mu))
        super().__init__(run, program, trial, np.append(scale, np.ones(count)))
        if show is None and run.warm_start is not None:  # The start is worth keeping close to.
            self.drop_anchor(min(10 * mu, 1.0))
        self.size = trial.objective
        self._recentre(mu)
        self.report(0.0)

    def _excess(self, point: Point) -> Array:
        _, relaxations, sizes, _ = self.rows
        values = (point.values[: len(sizes)] - relaxations) / sizes
        return np.maximum(self.signs * values[self.places], 0)

    def _recentre(self, mu: float) -> None:
        self.centre(mu)
        self.z, self.most_gap = mu / self.here.trial.slacks, 0.0

    @property
    def level(self) -> float:
        return self.here.trial.objective

    def report(self, t: float) -> None:
        if self.show is None:
            self.run.show(BarrierState(self))
            self.run.approach(self.here.trial.point, t)
        elif t:
            self.show(self.here.trial.point, t)

    def is_done(self) -> bool:
        return self.is_enough(self.here.trial.point.values)

    def noticeable(self) -> float:
        return max(1e-5 * self.level, FINEST)

    def is_stationary(self, step: Step) -> bool:
        return max(self.gain(step), self.filter.violation(self.here.trial)) <= self.noticeable()

    def is_minimum(self, step: Step) -> bool:
        return True

    def recover(self) -> bool:
        """The auxiliary variables can meet their equalities at once."""
        if (
            self.filter.violation(self.here.trial) > max(self.noticeable(), self.gap / 100)
            and self.least_shift == 0
        ):
            point = self.here.trial.point
            self.here = self.linearise(
                self.program.at(np.append(point.x, self._excess(point) + 2 * self.mu))
            )
            self._recentre(self.mu)
        return self.try_another_step()

    def failure(self) -> Halt:
        """Names the worst violation, and the rows and bounds whose multipliers keep it up."""
        program, here, point = self.program, self.here, self.here.trial.point
        of_rows, of_bounds = program.multipliers(self.y, self.z)
        forces = np.abs(of_rows) * here.row_sizes
        least = COARSEST * forces.max()
        culprits = np.flatnonzero(forces > least)
        held = np.flatnonzero(np.abs(of_bounds * here.radii)[: program.n] > least).tolist()
        worst = int(np.argmax(self._excess(point)))
        row = int(self.places[worst])
        others = [program.label(other) for other in culprits.tolist() if other != row]
        others += [f"the bounds on {listed([*map(program.problem.variable, held)])}"] * bool(held)
        detail = f"{program.label(row)} is violated by {abs(point.values[row]):.3g}"
        if self.step is None or self.gain(self.step) > self.level / 10:  # It is near no minimum.
            return Halt(Inform.SEARCH_FAILED, detail)
        detail += f", and conflicts with {listed(others)}" * bool(others)
        if program.is_linear[culprits].all() and self.level > COARSEST**2:
            return Halt(Inform.LINEAR_INFEASIBLE, detail)
        inform = Inform.EQUALITIES_UNMET if len(self.y) else Inform.NONLINEAR_INFEASIBLE
        return Halt(inform, detail, Cause.STATIONARY)
