"""The last phase, which lowers the objective from inside the inequalities."""

import math

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.margins import COARSEST, NOISE_MARGIN, SNR
from ..inform import Halt, Inform
from ..problem.problem import Point
from ..run.outcome import Outcome
from ..run.run import Run
from .elastic import Elastic, Rows
from .loop import Barrier
from .newton import Step
from .program import Program, Trial
from .search import Filter
from .state import BarrierState
from .stopping import LINEAR_RATE, lower_point, wrong_gradients

FINEST = 1e-10  # A smaller tolerance counts as this.
WARM = 1e-7  # the least mu of a warm start, over that of a cold one
LOOSEST = 1e-5  # the relative accuracy that is asked for, whatever the constraints' rounding
MOST_IDLE = 100
MOST_MULTIPLIER = 1e3  # relative to the sizes. Nearly dependent rows give a larger fit.


class Descent(Barrier):
    anchor_weight = 1e-2

    def __init__(self, run: Run, program: Program, trial: Trial, scale: Array) -> None:
        super().__init__(run, program, trial, scale)
        self.size = self.range = self.here.slope or abs(trial.objective) or 1.0
        self.first, self.is_constant = trial.objective, not self.here.slope
        run.first_terms, run.first_size = self.size + abs(self.first), float(np.abs(trial.v).max())
        self.restored = math.inf  # the violation that the last restoration aimed at
        self.last_decrement = self.rate = math.nan  # The rate is the ratio of the last two.
        self.best: BarrierState | None = None  # the lowest iterate that meets the equalities
        self.shown = BarrierState(self)
        self.idle_at, self.idle_steps = trial.objective, 0

    def start(self, multipliers: tuple[Array, Array] | None) -> None:
        """From an earlier solve's y and z, if there are any."""
        # At most n slacks can bind, and they share the objective's size.
        self.centre(self.size / max(min(self.program.barrier_terms, len(self.scale)), 1))
        if multipliers is None:
            self._fit_multipliers()
        else:
            (self.y, z), cold = multipliers, self.mu
            mean = float(self.here.trial.slacks @ z) / max(len(z), 1)
            self.set_mu(max(mean / SNR, WARM * cold))
            self.z = np.maximum(z, self.z * self.mu / cold)
        self.report(0.0)
        if self.run.tunables.check_gradients:
            self.factor()
            for name in wrong_gradients(self):
                raise ValueError(f"the gradient of {name} looks wrong: the values disagree")

    def _fit_multipliers(self) -> None:
        """With none, W would lack the curvature of the equalities."""
        if not self.program.is_linear[self.program.equalities].all():
            self.assemble()
            y = self.newton.fitted_multipliers(self.here, self.z, self.metric)
            if (
                np.abs(y * self.here.row_sizes[self.program.equalities]).max()
                < MOST_MULTIPLIER * self.size
            ):
                self.y = y

    def report(self, t: float) -> None:
        trial = self.here.trial
        self.range = max(self.range, abs(trial.objective - self.first))
        self.is_constant &= not self.here.slope
        if not self.is_constant:
            self.size = max(self.here.slope, self.size / 10, self.noticeable())
        self.shown = BarrierState(self)
        is_lower = self.best is None or trial.point.objective <= self.best.point.objective
        if is_lower and self.meets_equalities():
            self.best = self.shown
        self.run.show(self.shown)
        self.run.accept(trial.point, t)
        if self.jacobian.is_estimated:
            self._check_progress()

    def _check_progress(self) -> None:
        """Where differences are poor, the steps may wander round the answer for ever."""
        objective = self.here.trial.objective
        if abs(objective - self.idle_at) > SNR * self.noticeable() or not self.meets_equalities():
            self.idle_at, self.idle_steps = objective, 0
        self.idle_steps += 1
        if self.idle_steps > MOST_IDLE:
            raise Halt(Inform.SEARCH_FAILED, f"{MOST_IDLE} steps have left the objective as it was")

    def outcome(self, halt: Halt) -> Outcome:
        """The barrier may raise the objective, so a run that fails goes back to its best."""
        has_failed = halt.inform not in (Inform.CONVERGED, Inform.UNBOUNDED)
        goes_back = has_failed and self.program.is_linear[self.program.equalities].all()
        state = (self.best if goes_back else None) or self.shown
        return state.outcome(halt, self.residual())

    # The test for success

    def is_done(self) -> bool:
        problem, point = self.program.problem, self.here.trial.point
        if not self.run.has_run_off(problem, point):
            return False
        place = f"|x| = {np.abs(point.x).max():.3g}"
        if (
            np.abs(self.here.violations) > FINEST * self.here.row_sizes[self.program.equalities]
        ).any():
            worst = point.describe_worst(problem.constraints)
            raise Halt(Inform.EQUALITIES_UNMET, f"the iterates ran off to {place}, where {worst}")
        if not point.objective < self.first:
            raise Halt(Inform.SEARCH_FAILED, f"the iterates ran off to {place}")
        raise problem.unbounded(point.objective, f" at {place}")

    def _wanted(self) -> tuple[float, float]:
        """The gain that matters, and the largest that rounding may excuse.

        If the objective is mostly a constant, its range counts. If it is on its way to 0, it has no
        digits to settle, and must fall to tol^2 of its range."""
        tol, here, run = max(self.run.tolerance, FINEST), self.here, self.run
        level = max(min(abs(here.trial.objective), self.range), min(1.0, tol * self.range))
        error = max(SNR * here.rounding, NOISE_MARGIN * run.found_noise)
        # No rounding excuses the objective's first digits.
        error = min(error, max(COARSEST * level, tol, FINEST * run.first_terms))
        wanted = max(tol * level, error, run.objective_tolerance)
        return wanted, max(wanted, LOOSEST * level, min(tol, FINEST * self.range))

    def noticeable(self) -> float:
        wanted, most = self._wanted()
        return min(max(wanted, SNR * self.here.rounding_of(self.y, self.z)), most)

    def is_stationary(self, step: Step) -> bool:
        here, last = self.here, self.last_decrement
        self.last_decrement, self.rate = step.decrement, step.decrement / last if last else 0.0
        if not self.meets_equalities():
            return False
        if self.is_constant and not self.curvature.may_curve:
            return True
        # Where the steps converge slowly, later ones add to this one's gain.
        assumed = self.curvature.unseen_gain(step.v, here.radii) / NOISE_MARGIN
        if self.gain(step) + 30 * abs(step.slope) + assumed > self.noticeable():
            return False
        # Huge multipliers make the step itself unsure.
        y, z = self.y + step.y, self.z + step.z
        unsure = here.rounding_of(self.y, self.z) + here.cost_of(y, here.violations)
        return unsure <= self._wanted()[1] and self._is_level(here.lagrangian_gradient(y, z))

    def _is_level(self, gradient: Array) -> bool:
        """Beside a pole, a huge curvature can hide a steep slope. While the steps converge fast,
        one more is a cheap way to settle the slope to the tolerance too."""
        radii, curvatures = self.here.radii, np.abs(self.newton.system.curvatures)
        share = 1 / SNR if self.rate > LINEAR_RATE else self.run.tolerance
        most = share * max(abs(self.here.trial.objective), min(self.range, 1.0))
        rounding = min(SNR * EPSILON * float(curvatures @ radii**2), self.range)
        return bool(np.abs(gradient) @ (radii * self.program.is_free) <= most + rounding)

    def is_minimum(self, step: Step) -> bool:
        radii = self.here.radii
        is_outgrown = (radii > SNR * self.anchor.radii).any()  # It may hold such a variable fast.
        if is_outgrown or np.abs(self.pull()) @ radii > self.noticeable():
            self.drop_anchor()
            return False
        if self.sharpen():
            self.last_decrement = math.inf
            return False
        if trial := lower_point(self, step):
            self.here = self.linearise(trial)
            self.set_mu(max(self.mu, COARSEST * self.level / max(self.program.barrier_terms, 1)))
            self.report(1.0)
            return False
        self._check_gradients()
        self.shown = BarrierState(self, step)
        return True

    def _check_gradients(self) -> None:
        if names := wrong_gradients(self):
            self.run.wrong_gradients += names
            raise Halt(Inform.SEARCH_FAILED)

    # When the search fails

    def recover(self) -> bool:
        if not self.meets_equalities():
            if not self.curvature.measure(self.here):
                self._restore()
        elif not self.try_another_step():
            self._check_gradients()
            raise Halt(Inform.SEARCH_FAILED, f"the KKT residual is {self.residual():.2g}")
        return True

    def _restore(self) -> None:
        """Halves the violation of the equalities, from inside the inequalities."""
        here, program, equalities = self.here, self.program, self.program.equalities
        weights, allowed = Filter(here).weights, self.allowed_violations()
        self.restored = min(float(weights @ np.abs(here.violations)), self.restored) / 2
        m = program.constraints
        is_elastic = np.zeros(m, bool)
        is_elastic[equalities] = ~program.is_linear[equalities] | (
            np.abs(here.violations) > allowed
        )
        is_elastic[program.kept] = False
        rows = Rows(program.blocks[:-1], program.relaxations[:m], here.row_sizes[:m], is_elastic)

        def is_enough(values: Array) -> bool:
            violations = np.abs(values[equalities])
            return bool(weights @ violations <= self.restored or (violations <= allowed).all())

        def show(point: Point, t: float) -> None:
            self.shown = self.shown.moved_to(program.start_at(point.x).point)
            self.run.show(self.shown)
            self.run.accept(self.shown.point, t)

        elastic = Elastic(
            self.run,
            program.problem,
            rows,
            here.trial.point,
            self.scale[: program.n],
            is_enough,
            show,
        )
        elastic.iterate()
        if not elastic.is_done():
            self._check_gradients()
            raise elastic.failure()
        self.here = self.linearise(program.finite(program.start_at(elastic.here.trial.point.x)))
        self.centre(self.mu)
        self._fit_multipliers()
        self.tiny_steps = 0
