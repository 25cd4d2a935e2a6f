"""A claimed minimum, and how other points compare with it."""

import math
from functools import cached_property

import numpy as np

from ..base.arrays import EPSILON, Array, Flags
from ..base.margins import SNR, TINY_STEP
from ..model.estimate import Estimate
from ..model.model import Model
from ..problem.problem import EQUALITIES, OBJECTIVE, Block, Point
from ..run.run import Run
from ..termination.tolerance import tolerance_of
from ..termination.verdicts import Converged


class Answer:
    """Derivatives here are the model's: they are with respect to x over its scale."""

    def __init__(self, run: Run, model: Model, minimum: Converged) -> None:
        self.run, self.model, self.minimum = run, model, minimum
        self.problem, self.point, self.x = model.problem, model.point, model.point.x
        self.tolerance = tolerance = tolerance_of(model)
        # The least fall of the objective that is noticeable. The test asks for less where the run
        # has not fallen, or the objective has vanished into the rounding of its terms.
        size = min(abs(self.point.objective), tolerance.most_curvature)
        rounding = SNR * EPSILON * model.kkt.terms * tolerance.is_vanishing
        self.gain = max(tolerance.noticeable, tolerance.relative * size, rounding)
        jump = run.jumps.largest(self.point.objective) * (run.noise is None)
        self.noise = max(minimum.noise, jump * (jump > self.gain))  # if it limits the accuracy

    @property
    def has_vanished(self) -> bool:
        """Whether the objective has fallen to 0, as an exact fit does."""
        return bool(self.tolerance.is_vanishing) and self.tolerance.start > self.point.objective

    @cached_property
    def constraints(self) -> list[Block]:
        """The linear ones come first, since the other functions may rely on them."""
        blocks = (block for block in self.model.blocks if block.kind != OBJECTIVE)
        return sorted(blocks, key=lambda block: not block.affine)

    @cached_property
    def hessian(self) -> Array:
        """That of the Lagrangian, as far as the run and the test have measured it."""
        return Estimate(self.model).matrix()

    @cached_property
    def is_free(self) -> Flags:
        """The variables that no bound holds with a noticeable multiplier."""
        model = self.model
        forces, (lower, upper) = model.multipliers[-model.n :], model.bounds
        room = np.where(forces > 0, upper - model.x, model.x - lower)
        is_on_bound = room < TINY_STEP * np.abs(model.x) + math.sqrt(EPSILON)
        is_held = is_on_bound & (np.abs(forces) * model.radii > self.gain)
        return ~is_held & (self.problem.lower < self.problem.upper)

    @cached_property
    def binding_normals(self) -> Array:
        """The gradients of the equalities, and of the inequalities that have multipliers."""
        model = self.model
        is_binding = model.multipliers[: model.count] != 0
        is_binding[model.rows_of(*EQUALITIES)] = True
        is_binding[model.rows_of(OBJECTIVE)] = False
        normals: Array = model.jacobian[is_binding]
        return normals

    @cached_property
    def terms(self) -> dict[Block, Array]:
        """The sum of |df/dx_i| |x_i|, for each function."""
        return self.by_member(np.abs(self.model.jacobian) @ np.abs(self.model.x))

    def by_member(self, of_rows: Array) -> dict[Block, Array]:
        """A value for each row of the working set, as one for each member. The others get 0."""
        found = {}
        for (block, rows), request in zip(self.model.spans, self.model.requests, strict=True):
            found[block] = np.zeros(block.family.size)
            found[block][request.members] = of_rows[rows]
        return found

    def satisfies(self, point: Point, block: Block) -> bool:
        """Whether the point meets a constraint as well as the answer does, or has to."""
        allowed = self.point.violations(block)
        if block.kind in EQUALITIES and not block.protected:
            terms = np.minimum(self.terms[block], 1)
            allowed = np.maximum(allowed, self.run.equality_tolerance * terms)
        return bool((point.violations(block) <= allowed).all())

    def is_beaten_by(self, point: Point, margin: float) -> bool:
        is_lower = point.objective < self.point.objective - margin
        return is_lower and all(self.satisfies(point, block) for block in self.constraints)

    def visit(self, x: Array) -> Point:
        """The calls end at the first constraint that it does not satisfy, and its objective is
        then NaN."""
        self.run.clock.check()
        point = Point(len(x), self.model.blocks)
        point.x[:] = x
        point.values.fill(math.nan)
        with self.run.testing():
            for block in self.constraints:
                point.evaluate([block])
                if not self.satisfies(point, block):
                    return point
            point.objective = point.evaluate(self.problem.objectives)
        return point
