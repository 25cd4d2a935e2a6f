"""The primal-dual Newton step for the barrier problem, min f - mu * sum(log s) with c = 0.

The slacks s are those that the inequalities and the bounds really have at the iterate. Their
multipliers are z, and those of the equalities c are y.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import EPSILON, Array
from ..base.clock import Clock
from ..inform import Halt, Inform
from ..problem.sparsity import with_values
from .program import Program, Trial
from .system import System

# The shift of W, in units of a typical curvature. These follow Wächter and Biegler (2006).
FIRST_SHIFT, LEAST_SHIFT, MOST_SHIFT = 1e-4, 1e-20, 1e40


class Linearisation:
    """A trial with its first derivatives, and the sizes that they give."""

    def __init__(self, program: Program, trial: Trial, members: sparse.csr_array, scale: Array):
        self.program, self.trial, self.members = program, trial, members
        self.gradient, self.jacobian, self.transpose = program.derivatives(members)
        magnitudes = with_values(self.jacobian, np.abs(self.jacobian.data))
        self.violations = trial.rows[program.equalities]
        sizes = np.abs(trial.v)
        self.radii = np.maximum(sizes, scale)
        # The most that each function could change within a radius, to first order.
        reach = self.radii * program.is_free
        self.slope, self.row_sizes = float(np.abs(self.gradient) @ reach), magnitudes @ reach
        self.row_sizes[self.row_sizes == 0] = 1.0
        self.slack_sizes = np.append(self.row_sizes[program.inequalities], reach[program.bounded])
        # The rounding errors of their values.
        self.rounding = EPSILON * (abs(trial.objective) + float(np.abs(self.gradient) @ sizes))
        self.row_roundings = EPSILON * (magnitudes @ np.where(program.is_free, self.radii, sizes))
        of_bounds = EPSILON * np.abs(program.bounds)
        self.slack_roundings = np.append(self.row_roundings[program.inequalities], of_bounds)

    def lagrangian_gradient(self, y: Array, z: Array) -> Array:
        of_rows, of_bounds = self.program.multipliers(y, z)
        gradient: Array = self.gradient + self.transpose @ of_rows + of_bounds
        return gradient

    def rounding_of(self, y: Array, z: Array) -> float:
        """That of the constraints' part of the Lagrangian. The equalities' errors partly cancel."""
        of_equalities = np.linalg.norm(y * self.row_roundings[self.program.equalities])
        return float(of_equalities + z @ self.slack_roundings)

    def cost_of(self, y: Array, violations: Array) -> float:
        """What these violations, beyond their rounding, may be worth to the objective."""
        excess = np.abs(violations) - self.row_roundings[self.program.equalities]
        return float(np.abs(y) @ np.maximum(excess, 0))

    def changes(self, dv: Array) -> tuple[Array, Array]:
        """Those of the rows and of the slacks, to first order."""
        program, rows = self.program, self.jacobian @ dv
        return rows, np.append(-rows[program.inequalities], program.sides * dv[program.bounded])


class Step(NamedTuple):
    v: Array
    slacks: Array
    y: Array
    z: Array
    # These are in the objective's units, and all vanish at a minimum of the barrier problem.
    slope: float  # of the barrier function
    error: float  # what meeting the equalities may change
    hidden: float  # the most that the shift of W could hide within a radius
    wrong_signs: float  # the most that multipliers below 0 could gain there

    @property
    def decrement(self) -> float:
        return abs(self.slope) + self.error


class Newton:
    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self.clock, self.system = program, clock, System(program.is_free, program.m)
        self.shift = self.last_shift = 0.0  # The second is the last that was not 0.
        self.metric = np.empty(0)  # of which the shift is a multiple

    def fitted_multipliers(self, here: Linearisation, z: Array, metric: Array) -> Array:
        """Those of the equalities, by least squares. The system must be assembled."""
        program, y = self.program, np.zeros(len(self.program.equalities))
        bottom = np.zeros(program.m)
        bottom[program.inequalities] = here.row_sizes[program.inequalities] ** 2 / EPSILON
        if not self.system.factor(metric, bottom, metric, has_hessian=False):
            return y
        of_rows = self.system.solve(-here.lagrangian_gradient(y, z), 0 * bottom, 1e-3)[1]
        return of_rows[program.equalities]

    def factor(
        self, here: Linearisation, z: Array, metric: Array, damping: Array, shift: float
    ) -> None:
        """Adds at least this multiple of the metric to W, and more until W is positive definite on
        the tangents."""
        program, slacks, count = self.program, here.trial.slacks, len(self.program.inequalities)
        top, bottom = program.by_variable(z[count:] / slacks[count:]) + damping, np.zeros(program.m)
        bottom[program.inequalities] = slacks[:count] / z[:count]
        while not self.system.factor(top + shift * metric, bottom, metric):
            self.clock.check()
            if shift == 0:
                shift = max(self.last_shift / 3, LEAST_SHIFT) if self.last_shift else FIRST_SHIFT
            else:
                shift *= 8 if self.last_shift else 100
            if shift > MOST_SHIFT:
                raise Halt(Inform.QP_FAILED, "no shift of the Hessian gave stable factors")
        self.shift, self.last_shift, self.metric = shift, shift or self.last_shift, metric

    def step(
        self,
        here: Linearisation,
        y: Array,
        z: Array,
        targets: Array,
        violations: Array,
        pull: Array,
        extra: Array | float,
    ) -> Step:
        """One that aims at s * z = targets + extra, and removes these violations of equalities.
        `pull` is the gradient of any further term of the barrier function."""
        program, slacks, count = self.program, here.trial.slacks, len(self.program.inequalities)
        aims = targets + extra
        bottom = np.empty(program.m)
        bottom[program.equalities] = -violations
        bottom[program.inequalities] = slacks[:count] - aims[:count] / z[:count]
        forces = np.append(z[:count], aims[count:] / slacks[count:])
        dv, of_rows = self.system.solve(-here.lagrangian_gradient(y, forces) - pull, bottom)
        ds = here.changes(dv)[1]
        dy, dz = of_rows[program.equalities], (aims - z * ds) / slacks - z
        dz[:count] = of_rows[program.inequalities]
        return Step(
            dv,
            ds,
            dy,
            dz,
            slope=float((here.gradient + pull) @ dv - targets @ (ds / slacks)),
            error=here.cost_of(y + dy, violations),
            hidden=self.shift and self.shift * float(self.metric @ np.abs(dv * here.radii)),
            wrong_signs=float(np.maximum(-z - dz, 0) @ here.slack_sizes),
        )

    def correction(self, errors: Array) -> Array:
        """The move that takes these errors out of the rows."""
        return self.system.solve(np.zeros(self.system.n), -errors, 1e-7)[0]

    def response(self, force: Array) -> Array:
        """The move along the constraints that this force brings about."""
        return self.system.solve(force, np.zeros(self.system.m), 1e-6)[0]

    def inward(self, here: Linearisation, z: Array, rises: Array) -> Array:
        """The move that comes of raising each s * z by these amounts."""
        program, count = self.program, len(self.program.inequalities)
        bottom = np.zeros(program.m)
        bottom[program.inequalities] = -rises[:count] / z[:count]
        force = program.by_variable(program.sides * (rises / here.trial.slacks)[count:])
        return self.system.solve(force, bottom, 1e-6)[0]
