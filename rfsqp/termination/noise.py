"""Measures the noise in the rows' values at the iterate, and fits the differences to it."""

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.margins import COARSEST, SNR
from ..derivatives.differences import CENTRAL_STEP
from ..derivatives.noise import FIRST_SPACING, SAME, measure_noise
from ..derivatives.steps import LONGEST_STEP, RATIO, fit_steps
from ..model.jacobian import differenced, estimated_rows, replace_jacobian, set_noise
from ..model.model import NEAR, Model
from ..problem.problem import OBJECTIVE
from ..run.run import Run
from .inward import inward_direction
from .neighbourhood import Neighbourhood
from .tolerance import tolerance_of

BEYOND_ROUNDING = 1e3 * EPSILON  # of a function's size: more than rounding
# The spacings of samples, in radii, that are unlikely to span a kink, and that follow any ripple.
SHORT_SPACING, FINE_SPACING = 1e-6, 1e-11


class Noise:
    """The last measurement. The model holds its result, as the error of each row."""

    def __init__(self, run: Run, model: Model) -> None:
        self.run, self.model, self.tolerance = run, model, tolerance_of(model)
        self.place: Array | None = None  # where it was made
        self.objective = 0.0  # there
        self.jump = 0.0  # the largest that was met near there, which counts as noise
        self.has_fitted = False  # the steps of the differences, there
        self.is_confirmed = False  # on a shorter line

    @property
    def is_current(self) -> bool:
        """Whether it holds at the iterate. Noise often falls with the value."""
        has_fallen = abs(self.model.point.objective) < abs(self.objective) / 2
        return self.place is not None and self.model.is_near(self.place) and not has_fallen

    @property
    def is_stale(self) -> bool:
        """Whether it was made elsewhere, and yet is large enough to set the tolerance here."""
        tolerance = self.tolerance
        matters = SNR * tolerance.noise > tolerance.relative * tolerance.level
        return self.place is not None and matters and not self.is_current

    @property
    def is_noisy(self) -> bool:
        """Whether it found more than rounding."""
        return self.place is not None and self.model.kkt.value_error > self._rounding()

    @property
    def limits_accuracy(self) -> bool:
        """Mere rounding does too, if it hides the objective's first digits."""
        shown = max(COARSEST * abs(self.model.point.objective), self.tolerance.relative)
        return self.is_noisy or self.tolerance.noise > shown

    def _rounding(self) -> float:
        """The most that arithmetic alone would leave in the objective, or that does no harm."""
        tolerance = self.tolerance
        terms = min(self.model.kkt.terms, tolerance.size)  # Wrong differences can give huge terms.
        return max(
            BEYOND_ROUNDING * abs(self.model.point.objective),
            BEYOND_ROUNDING * terms,
            tolerance.negligible,
        )

    def learn(self) -> None:
        """Estimates it, and takes the differences again if it is more than they allowed for."""
        model = self.model
        noise = self.estimate()
        is_more = noise > BEYOND_ROUNDING * (
            np.abs(model.values) + np.abs(model.jacobian) @ model.radii
        )
        if is_more.any() and model.gradients.estimated:
            model.differences.refine()
            if not self.has_fitted:
                self.fit_differences()

    def estimate(self, jump: float = 0.0) -> Array:
        """Gives the model that of each row, and returns it. The objectives' is at least `jump`."""
        model, run = self.model, self.run
        if not self.is_current:
            self.jump, self.has_fitted = 0.0, False
        self.jump = max(jump, self.jump)
        self.is_confirmed = self.jump > 0
        self.place, self.objective = model.point.x.copy(), model.point.objective
        noise = self._measure(FIRST_SPACING)
        objectives, is_phase_two = model.rows_of(OBJECTIVE), model.gradients.is_phase_two
        # Noise that rivals the objective may be a function that is smooth on a finer scale.
        if self._of_lagrangian(noise) > max(COARSEST * abs(self.objective), self._rounding()):
            fine = self._measure(FINE_SPACING)
            noise = np.where((fine > 0) & (SNR * fine < noise), fine, noise)
        # An estimate is good to a factor of two or so, so one that agrees changes nothing.
        last = run.found_noise
        if is_phase_two and last / SAME < noise[objectives].max() < last * SAME:
            noise[objectives] = last
        noise[objectives] = np.maximum(noise[objectives], self.jump)
        set_noise(model, noise)
        if is_phase_two:
            found = float(noise[objectives].max())
            least = max(BEYOND_ROUNDING * abs(self.objective), self.tolerance.negligible)
            run.found_noise = found if run.noise is not None or found > least else 0.0
        return noise

    def retract_if_false(self) -> bool:
        """A kink or a sharp bend along the sampled line passes for noise. This samples a far
        shorter line, once. If the noise is gone there, it corrects the model and returns True."""
        if self.is_confirmed or not (self.is_noisy and self.is_current):
            return False
        self.is_confirmed = True
        short = self._measure(SHORT_SPACING)
        if has_gone := 0 < SNR * self._of_lagrangian(short) < self.tolerance.noise:
            set_noise(self.model, short)
            self.run.found_noise = 0.0
            self.fit_differences()
        return has_gone

    def _of_lagrangian(self, noise: Array) -> float:
        """It is at least the objectives', since there may be no multipliers yet."""
        model = self.model
        objectives = noise[model.rows_of(OBJECTIVE)].max()
        return float(max(objectives, np.abs(model.multipliers[: model.count]) @ noise))

    @np.errstate(all="ignore")
    def _measure(self, spacing: float) -> Array:
        """That of each row, from its values along a line. An affine row has none, and the user may
        have stated the objectives'."""
        model, given, near = self.model, self.run.noise, Neighbourhood(self.model)
        is_objective = near.rows.is_objective
        is_given = is_objective & (given is not None and model.gradients.is_phase_two)
        is_wanted = np.array([not model.blocks[row.block].affine for row in model.rows]) & ~is_given
        shares = np.minimum(near.max_steps / NEAR, 1.0)
        direction = inward_direction(near, NEAR) * (shares.min() if near.stays_inside else shares)
        noise: Array = is_given * (given or 0.0)

        def sample(distances: Array) -> Array | None:
            rows = []
            for distance in distances[::-1]:  # The farthest is the likeliest to be refused.
                step = distance * direction
                if ((step < near.lower) | (step > near.upper) | (abs(step) > near.max_steps)).any():
                    return None
                point = near.at(step)
                needs_objective = (is_wanted & is_objective).any()
                if needs_objective and not (near.may_probe(point) and near.with_objectives(point)):
                    return None
                rows.append(point.values[near.places[is_wanted]])
            return np.array(rows[::-1])

        if is_wanted.any() and direction.any():
            # A constraint's value is 0 when it binds, so its slope gives it a size.
            slopes = np.minimum(np.abs(near.rows.normals), np.abs(model.jacobian) / model.scale)
            sizes = np.abs(model.values) + slopes.sum(axis=1) * ~is_objective
            harmless = is_objective * self.tolerance.negligible
            noise[is_wanted] = measure_noise(sample, sizes[is_wanted], spacing, harmless[is_wanted])
        return noise

    @np.errstate(all="ignore")
    def fit_differences(self) -> None:
        """Makes any differences central, with steps that balance the noise against the truncation
        error, and takes them again."""
        model, differences = self.model, self.model.differences
        if not self.is_current:
            self.estimate()
        self.has_fitted = True
        if not model.gradients.estimated:
            return
        noise = np.array([row.rounding for row in model.rows])
        rows, objectives = estimated_rows(model), model.rows_of(OBJECTIVE)
        # The gradients may be all noise as yet, so the values must give the functions' sizes.
        sizes = np.abs(model.values[rows])
        sizes[np.isin(rows, objectives)] = abs(model.point.objective)
        shares = noise[rows] / np.maximum(sizes, np.abs(model.jacobian[rows]) @ model.radii)
        precision = float(np.nan_to_num(shares, posinf=0.0).max(initial=EPSILON))
        first = min(max(precision ** (1 / 3), CENTRAL_STEP), LONGEST_STEP / RATIO)
        is_free = model.problem.lower < model.problem.upper
        is_estimated = np.isin(np.arange(model.count), rows)
        steps, stencil = fit_steps(
            lambda steps: differenced(model, steps, central=True),
            np.where(is_free, first, 0.0),
            np.where(is_estimated, noise, np.inf),
        )
        differences.refine(np.where(is_free, steps, first))
        differences.precision = min(max(precision, EPSILON), COARSEST)
        fitted = stencil.slopes / model.radii
        replace_jacobian(model, np.where(is_estimated[:, None], fitted, model.jacobian))
