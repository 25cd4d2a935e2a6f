"""Measures the noise at the iterate, and fits the differences and the scale to the functions."""

import numpy as np

from ...base.arrays import EPSILON, Array
from ...derivatives.differences import CENTRAL_STEP
from ...derivatives.interior import way_inside
from ...derivatives.noise import FELT, FIRST_SPACING, SAME, measure_noise
from ...derivatives.steps import LONGEST, RATIO, SHORTEST, Stencil, fit_steps
from ...model.model import Model
from ...problem.problem import LINEAR_EQUALITY, NONLINEAR_EQUALITY, OBJECTIVE
from ..run import Run
from .neighbourhood import Neighbourhood
from .yardstick import Yardstick

NOISY = 1e3 * EPSILON  # of the objective's size: more than rounding
FADED = 1e4  # a binding constraint whose gradient has shrunk so much is losing its multiplier
MOST_REVISIONS = 8
SETTLED = 0.25  # a variable has, if its own minimum is within this share of its size
MOST_NARROWINGS = 2  # A singular minimum at zero would look settled for ever.
CLOSE = 1e-2  # a constraint this near, in radii, is in the way of a line of samples


class Survey:
    def __init__(self, run: Run, model: Model, yardstick: Yardstick) -> None:
        self.run, self.model, self.yardstick = run, model, yardstick
        self.place: Array | None = None
        self.level = 0.0  # the objective there
        self.narrowings = 0
        self.jump = 0.0  # the largest that was met near there, which counts as noise

    @property
    def is_current(self) -> bool:
        if self.place is None:
            return False
        model = self.model
        # Noise is often a share of the value, and so falls with it.
        has_fallen = abs(model.point.objective) < 0.01 * abs(self.level) and self.is_noisy
        return model.is_near(self.place) and not has_fallen

    @property
    def is_noisy(self) -> bool:
        return self.place is not None and self.yardstick.noise > NOISY * self.yardstick.read().size

    @property
    def is_singular(self) -> bool:
        return self.model.is_assessed and self.model.fading() > FADED

    def accuracy(self) -> str:
        """What a message should say of the noise."""
        if not self.is_noisy:
            return ""
        noise, gain = self.yardstick.noise, self.yardstick.noticeable
        return f"noise of {noise:.1e} in the values limits the objective's accuracy to {gain:.1e}"

    def neighbourhood(self) -> Neighbourhood:
        size = max(self.yardstick.read().variation, abs(self.model.point.objective))
        return Neighbourhood(self.run, self.model, size)

    @np.errstate(all="ignore")
    def take(self, jump: float = 0.0, spacing: float = FIRST_SPACING) -> None:
        """Leaves the model linearised, with its noise known and central differences if any."""
        model = self.model
        self.jump = max(jump, self.jump if self.is_current else 0.0)
        self.place, self.level = model.point.x.copy(), model.point.objective
        self._measure_noise(spacing)
        if not model.gradients.estimated:
            return
        for _ in range(MOST_REVISIONS):
            if not self._revise_scale(*self._fit_steps()):
                break
            self._measure_noise(spacing)

    def _measure_noise(self, spacing: float) -> None:
        model, run = self.model, self.run
        near = self.neighbourhood()
        is_objective = near.kinds == OBJECTIVE
        is_wanted = np.array([not model.blocks[row.block].affine for row in model.rows])
        is_given = is_objective & (run.noise is not None and model.gradients.is_phase_two)
        is_wanted &= ~is_given
        direction, noise = _inward_direction(near), np.zeros(model.count)

        def sample(distances: Array) -> Array | None:
            rows = []
            for distance in distances[::-1]:
                step = distance * direction
                if (step < near.lower).any() or (step > near.upper).any():
                    return None
                point = near.at(step)
                if (is_wanted & is_objective).any():
                    is_allowed = not near.stays_inside or near.is_inside(point)
                    if not (is_allowed and near.complete(point)):
                        return None
                rows.append(point.values[near.places[is_wanted]])
            return np.array(rows[::-1])

        if is_wanted.any() and direction.any():
            # A constraint's value is 0 when it binds, so its slope gives it a size.
            reach = np.minimum(np.abs(near.normals), np.abs(model.jacobian) / model.scale).sum(
                axis=1
            )
            sizes = (np.abs(model.values) + reach * ~is_objective)[is_wanted]
            noise[is_wanted] = measure_noise(sample, sizes, spacing)
        noise[is_given] = run.noise or 0.0
        # An estimate is good to a factor of two or so, so one that agrees changes nothing.
        earlier = run.found_noise * model.gradients.is_phase_two
        if earlier / SAME < noise[is_objective].max() < earlier * SAME:
            noise[is_objective] = earlier
        noise[is_objective] = np.maximum(noise[is_objective], self.jump)
        model.set_noise(noise)
        if model.gradients.is_phase_two:
            found = float(noise[is_objective].max())
            run.found_noise = found if is_given.any() or found > NOISY * abs(self.level) else 0.0

    def _fit_steps(self) -> tuple[Array, Stencil]:
        model, differences = self.model, self.model.differences
        noise = np.array([row.rounding for row in model.rows])
        rows = model.estimated_rows()
        # The gradients may be all noise as yet, so the values must give the functions' sizes.
        sizes = np.abs(model.values[rows])
        sizes[np.isin(rows, model.rows_of(OBJECTIVE))] = abs(model.point.objective)
        with np.errstate(all="ignore"):
            shares = noise[rows] / np.maximum(sizes, np.abs(model.jacobian[rows]) @ model.radii)
        precision = float(np.nan_to_num(shares, posinf=0.0).max(initial=EPSILON))
        first = min(max(precision ** (1 / 3), CENTRAL_STEP), LONGEST / RATIO)
        is_free = model.problem.lower < model.problem.upper
        is_estimated = np.isin(np.arange(model.count), rows)[:, None]
        steps, stencil = fit_steps(
            lambda steps: model.differenced(steps, central=True),
            np.where(is_free, first, 0.0),
            np.where(is_estimated[:, 0], noise, np.inf),
        )
        differences.central, differences.fitted = True, np.where(is_free, steps, first)
        differences.precision = min(max(precision, EPSILON), 1e-3)
        model.replace_jacobian(np.where(is_estimated, stencil.slopes / model.radii, model.jacobian))
        return steps, stencil

    def _revise_scale(self, steps: Array, stencil: Stencil) -> bool:
        """From the objective's slopes and bends. Returns whether the scale changed."""
        model, yardstick = self.model, self.yardstick
        objectives = model.rows_of(OBJECTIVE)
        row = objectives[model.values[objectives].argmax()]
        slopes, bends, noise = (
            np.abs(stencil.slopes[row]),
            np.abs(stencil.bends[row]),
            model.rows[row].rounding,
        )
        is_measured = (bends > FELT * noise) & (steps > 10 * SHORTEST)
        terms = slopes + np.where(is_measured, bends / steps**2, 0.0)
        # The first gradient may have been all noise.
        yardstick.first_terms = min(yardstick.first_terms, float(terms.sum()))
        if self.run.scale.widen(model, terms < FELT**2 * noise):
            return True
        return self.narrow(slopes, np.where(is_measured, bends / steps**2, 0.0))

    def narrow(self, slopes: Array, curvatures: Array) -> bool:
        """Shrinks the scales that the objective's measured terms, in radii, show to be too large.

        Returns whether any changed. What was seen of the objective before then says little.
        """
        model, yardstick = self.model, self.yardstick
        if self.is_singular:  # The curvature is then the constraint's, and says nothing of scale.
            return False
        objective, sizes = abs(model.point.objective), np.abs(model.x) / model.radii
        size = yardstick.range
        lengths = np.sqrt(2 * size / curvatures) if size > FELT**2 * yardstick.noise else np.inf
        # A variable that has settled near zero, but not at it, has its own size for a scale.
        has_settled = (slopes < SETTLED * curvatures * sizes) & (self.narrowings < MOST_NARROWINGS)
        own = np.maximum(sizes, np.sqrt(2 * objective / curvatures))
        if not self.run.scale.narrow(
            model, np.where(has_settled, np.minimum(own, lengths), lengths)
        ):
            return False
        self.narrowings += 1
        yardstick.forget()
        return True


def _inward_direction(near: Neighbourhood) -> Array:
    """A direction that moves every variable it can, and leaves no constraint that must hold."""
    random = np.random.default_rng(0)
    direction: Array = random.uniform(0.5, 1, near.n) * random.choice([-1, 1], near.n)
    if not near.stays_inside:
        direction = np.where(near.upper < 1, -np.abs(direction), direction)
        direction = np.where(-near.lower < np.minimum(near.upper, 1), np.abs(direction), direction)
        room = np.where(direction > 0, near.upper, -near.lower)
        direction *= np.minimum(room / CLOSE, 1.0)
        return direction
    rows, identity = near.rows, np.eye(near.n)
    normals = np.vstack((rows.normals, identity, -identity))
    room = np.concatenate((rows.limits, near.upper, -near.lower))
    kinds = np.concatenate((near.kinds, np.full(2 * near.n, -1)))
    is_wall = room <= CLOSE * np.linalg.norm(normals, axis=1)
    is_wall &= (kinds != OBJECTIVE) & (kinds != NONLINEAR_EQUALITY)
    shift, projector, _ = way_inside(
        normals[is_wall], room[is_wall] / CLOSE, kinds[is_wall] == LINEAR_EQUALITY
    )
    direction = shift + projector @ direction / np.linalg.norm(direction)
    direction[near.lower == near.upper] = 0
    longest = np.abs(direction).max()
    direction *= 1 / longest if longest > 1e-8 else 0.0
    return direction
