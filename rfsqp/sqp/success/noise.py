"""Measures the noise at the iterate, and fits the differences to it."""

import numpy as np

from ...base.arrays import EPSILON, Array
from ...base.margins import COARSEST, SNR
from ...derivatives.differences import CENTRAL_STEP
from ...derivatives.noise import FIRST_SPACING, SAME, measure_noise
from ...derivatives.steps import LONGEST, RATIO, fit_steps
from ...model.looks import differenced, estimated_rows, replace_jacobian, set_noise
from ...model.model import NEAR, Model
from ...model.neighbourhood import Neighbourhood
from ...model.tolerance import Tolerance
from ...problem.problem import OBJECTIVE
from ...run.run import Run
from ..hessian import Hessian
from ..inward import inward_direction

NOISY = 1e3 * EPSILON  # of a function's size: more than rounding
# In radii: samples that are unlikely to span a kink, and those that follow any ripple.
SHORT_SPACING, FINE_SPACING = 1e-6, 1e-11


class Noise:
    def __init__(self, run: Run, model: Model, hessian: Hessian, tolerance: Tolerance) -> None:
        self.run, self.model, self.hessian, self.tolerance = run, model, hessian, tolerance
        self.place: Array | None = None
        self.level = 0.0  # the objective there
        self.jump = 0.0  # the largest that was met near there, which counts as noise
        self.has_fitted = False  # the differences, there
        self.is_checked = False  # against a shorter line

    @property
    def is_current(self) -> bool:
        # Noise is often a share of the value, and so falls with it.
        has_fallen = abs(self.model.point.objective) < abs(self.level) / 2
        return self.place is not None and self.model.is_near(self.place) and not has_fallen

    @property
    def is_stale(self) -> bool:
        """Whether what was measured elsewhere could set the tolerance here."""
        tolerance = self.tolerance
        matters = SNR * tolerance.noise > tolerance.step * tolerance.level
        return self.place is not None and matters and not self.is_current

    @property
    def is_noisy(self) -> bool:
        return self.place is not None and self.model.kkt.gap_rounding > self.rounding

    @property
    def rounding(self) -> float:
        """The most that arithmetic alone would leave in the objective, or that does no harm."""
        tolerance = self.tolerance  # Wrong differences can give huge terms.
        terms = min(self.model.kkt.terms, tolerance.size)
        return max(NOISY * abs(self.model.point.objective), NOISY * terms, self.tolerance.harmless)

    @property
    def is_worth_stating(self) -> bool:
        """Mere rounding is too, if it hides the objective's first digits."""
        shown = max(COARSEST * abs(self.model.point.objective), self.tolerance.step)
        return self.is_noisy or self.tolerance.noise > shown

    def learn(self) -> None:
        """Estimates it, and takes the differences again if it is more than they allowed for."""
        model = self.model
        noise = self.estimate()
        if (noise > NOISY * (np.abs(model.values) + np.abs(model.jacobian) @ model.radii)).any():
            if model.gradients.estimated:
                model.differences.refine()
            self.refine_differences()

    def estimate(self, jump: float = 0.0) -> Array:
        """Gives the model that of each working row."""
        model, run = self.model, self.run
        if not self.is_current:
            self.jump, self.has_fitted = 0.0, False
        self.jump = max(jump, self.jump)
        self.is_checked = self.jump > 0
        self.place, self.level = model.point.x.copy(), model.point.objective
        noise = self._measure(FIRST_SPACING)
        objectives, is_phase_two = model.rows_of(OBJECTIVE), model.gradients.is_phase_two
        # Noise that rivals the objective may be a function that is smooth on a finer scale.
        if self._weighed(noise) > max(COARSEST * abs(self.level), self.rounding):
            fine = self._measure(FINE_SPACING)
            noise = np.where((fine > 0) & (SNR * fine < noise), fine, noise)
        # An estimate is good to a factor of two or so, so one that agrees changes nothing.
        if (
            is_phase_two
            and run.found_noise / SAME < noise[objectives].max() < run.found_noise * SAME
        ):
            noise[objectives] = run.found_noise
        noise[objectives] = np.maximum(noise[objectives], self.jump)
        set_noise(model, noise)
        model.assess()
        if is_phase_two:
            found = float(noise[objectives].max())
            least = max(NOISY * abs(self.level), self.tolerance.harmless)
            run.found_noise = found * (run.noise is not None or found > least)
        return noise

    def is_illusion(self) -> bool:
        """Kinks and sharp bends along a long line pass for noise, so this tries a short one."""
        if self.is_checked or not (self.is_noisy and self.is_current):
            return False
        self.is_checked = True
        short = self._measure(SHORT_SPACING)
        if has_gone := 0 < SNR * self._weighed(short) < self.tolerance.noise:
            set_noise(self.model, short)
            self.model.assess()
            self.run.found_noise = 0.0
            self.fit_differences()
        return has_gone

    def _weighed(self, noise: Array) -> float:
        """That of the Lagrangian, even before there are multipliers."""
        model = self.model
        objectives = noise[model.rows_of(OBJECTIVE)].max()
        return float(max(objectives, np.abs(model.multipliers[: model.count]) @ noise))

    def refine_differences(self) -> bool:
        """Takes better ones, if there are any. Returns whether it did."""
        model, differences = self.model, self.model.differences
        if not model.gradients.estimated or (self.has_fitted and self.is_current):
            return False
        is_rough = not self.tolerance.residual <= COARSEST
        if not (differences.central or is_rough):
            differences.refine()
            model.linearise()
            return True
        self.fit_differences()
        if is_rough:  # H has learnt from gradients that were wrong.
            self.hessian.start()
        return True

    def fit_differences(self) -> None:
        """Leaves the model linearised, with its noise known and central differences if any."""
        if not self.is_current:
            self.estimate()
        self.has_fitted = True
        if self.model.gradients.estimated:
            self._fit_steps()

    @np.errstate(all="ignore")
    def _measure(self, spacing: float) -> Array:
        model, given, near = self.model, self.run.noise, Neighbourhood(self.model)
        is_objective = near.rows.kinds == OBJECTIVE
        is_given = is_objective & (given is not None and model.gradients.is_phase_two)
        is_wanted = np.array([not model.blocks[row.block].affine for row in model.rows]) & ~is_given
        shares = np.minimum(near.max_steps / NEAR, 1.0)
        direction = inward_direction(near, NEAR) * (shares.min() if near.stays_inside else shares)
        noise: Array = is_given * (given or 0.0)

        def sample(distances: Array) -> Array | None:
            rows = []
            for distance in distances[::-1]:
                step = distance * direction
                if ((step < near.lower) | (step > near.upper) | (abs(step) > near.max_steps)).any():
                    return None
                point = near.at(step)
                if (is_wanted & is_objective).any():
                    is_allowed = not near.stays_inside or near.is_inside(point)
                    if not (is_allowed and near.complete(point)):
                        return None
                rows.append(point.values[near.rows.places[is_wanted]])
            return np.array(rows[::-1])

        if is_wanted.any() and direction.any():
            # A constraint's value is 0 when it binds, so its slope gives it a size.
            slopes = np.minimum(np.abs(near.rows.normals), np.abs(model.jacobian) / model.scale)
            sizes = np.abs(model.values) + slopes.sum(axis=1) * ~is_objective
            harmless = is_objective * self.tolerance.harmless
            noise[is_wanted] = measure_noise(sample, sizes[is_wanted], spacing, harmless[is_wanted])
        return noise

    @np.errstate(all="ignore")
    def _fit_steps(self) -> None:
        model, differences = self.model, self.model.differences
        noise = np.array([row.rounding for row in model.rows])
        rows, objectives = estimated_rows(model), model.rows_of(OBJECTIVE)
        # The gradients may be all noise as yet, so the values must give the functions' sizes.
        sizes = np.abs(model.values[rows])
        sizes[np.isin(rows, objectives)] = abs(model.point.objective)
        shares = noise[rows] / np.maximum(sizes, np.abs(model.jacobian[rows]) @ model.radii)
        precision = float(np.nan_to_num(shares, posinf=0.0).max(initial=EPSILON))
        first = min(max(precision ** (1 / 3), CENTRAL_STEP), LONGEST / RATIO)
        is_free = model.problem.lower < model.problem.upper
        is_estimated = np.isin(np.arange(model.count), rows)[:, None]
        steps, stencil = fit_steps(
            lambda steps: differenced(model, steps, central=True),
            np.where(is_free, first, 0.0),
            np.where(is_estimated[:, 0], noise, np.inf),
        )
        differences.refine(np.where(is_free, steps, first))
        differences.precision = min(max(precision, EPSILON), COARSEST)
        replace_jacobian(
            model, np.where(is_estimated, stencil.slopes / model.radii, model.jacobian)
        )
