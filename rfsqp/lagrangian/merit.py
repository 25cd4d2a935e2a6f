"""The smooth augmented Lagrangian, and the line search on it.

With the constraints as r = c(z) + s = 0 for slacks s >= 0, the merit function is
f + lambda'r + rho |r|^2 / 2. It is searched in z, lambda and s together.
"""

import math

import numpy as np

from ..base.arrays import EPSILON, Array
from ..problem.problem import Point
from ..run.run import Run
from .direction import Direction
from .plain import Linearisation, Plain

DECREASE = 1e-4  # sigma: the share of the predicted decrease that a step must achieve
FLATTENING = 0.9  # eta: a shortened step goes on until the slope is this share of the first
MOST_TRIALS = 60
MOST_REFINEMENTS = 2


class Merit:
    """The merit function along one direction, as a function of the step length."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        plain: Plain,
        at: Linearisation,
        direction: Direction,
        multipliers: Array,
        penalty: Array,
    ) -> None:
        self.at, self.step, self.penalty = at, direction.step, penalty
        self.multipliers, self.multiplier_step = multipliers, direction.multipliers - multipliers
        self.elastic_change = direction.elastic_change or 0.0
        if direction.elastic_change is None:
            shift = np.divide(multipliers, penalty, out=np.zeros(len(penalty)), where=penalty > 0)
            self.slacks = np.where(plain.is_equality, 0.0, np.maximum(-at.values - shift, 0))
        else:  # The elastic variables are slacks of either sign, with a price.
            self.slacks = -at.values
        self.slack_step = -(at.values + at.jacobian @ self.step) - self.slacks
        self.residuals = at.values + self.slacks

    @np.errstate(all="ignore")
    def value(self, alpha: float, objective: float, values: Array) -> float:
        r = values + self.slacks + alpha * self.slack_step
        weights = self.multipliers + alpha * self.multiplier_step + self.penalty * r / 2
        return objective + alpha * self.elastic_change + float(weights @ r)

    @np.errstate(all="ignore")
    def slope(self, alpha: float, at: Linearisation) -> float:
        r = at.values + self.slacks + alpha * self.slack_step
        weights = self.multipliers + alpha * self.multiplier_step + self.penalty * r
        change = at.jacobian @ self.step + self.slack_step
        return self.elastic_change + float(
            at.gradient @ self.step + self.multiplier_step @ r + weights @ change
        )


class Penalty:
    """Keeps the slope at most -p'Hp / 2, with a weight for each constraint, as in NPSOL."""

    def __init__(self, count: int) -> None:
        self.weights = np.zeros(count)
        self.floor = 1.0  # doubles at each decrease, so that they cannot go on for ever

    @np.errstate(all="ignore")
    def adjust(self, merit: Merit, curvature: float) -> None:
        squares = merit.residuals**2
        needed = merit.slope(0, merit.at) + float(self.weights @ squares) + abs(curvature) / 2
        size = squares @ squares
        least = max(needed, 0.0) * squares / size if size > 0 else 0 * squares
        excessive = self.weights > 4 * (least + self.floor)
        if excessive.any():
            self.weights[excessive] = np.sqrt(self.weights * (least + self.floor))[excessive]
            self.floor *= 2
        if self.weights @ squares < needed:
            np.maximum(self.weights, 2 * least, out=self.weights)


class LineSearch:
    @np.errstate(all="ignore")
    def __init__(self, run: Run, plain: Plain) -> None:
        model = plain.model
        self.plain, self.clock = plain, run.clock
        self.jumps = run.jumps
        self.trial = Point(model.n, model.blocks)
        # The merit function may fall without limit away from the constraints.
        first = plain.violations(plain.values(model.point, plain.start())[1])
        sizes = np.linalg.norm(plain.linearisation(plain.start()).jacobian, axis=1)
        self.most_violation = 1e2 * np.maximum(first, np.maximum(sizes, 1.0))

    def __call__(self, merit: Merit) -> tuple[float, Linearisation] | None:
        """Moves the model to the accepted point, and linearises it there."""
        model, at = self.plain.model, merit.at
        base, slope = merit.value(0, at.objective, at.values), merit.slope(0, at)
        if not slope < 0:
            return None
        length, reach = math.hypot(*merit.step), 1 + math.hypot(*at.z)
        alpha, rejected = min(1.0, 2 * reach / length) if length > 0 else 1.0, math.inf
        change = 0.0  # of the merit, at the last step that was refused
        for _ in range(MOST_TRIALS):
            value = self._evaluate(merit, alpha)
            if value <= base + DECREASE * alpha * slope and value < base:
                break
            if alpha == 1 and self._only_mends(merit, value - base - slope, abs(base)):
                break
            noise = max(EPSILON * abs(base), model.kkt.value_error)
            if -alpha * slope <= noise or alpha * length <= EPSILON * reach:
                return None
            longer_change, change = change, value - base
            self.jumps.note(at.objective, alpha * self.plain.arc.span, longer_change, change)
            rise = change - alpha * slope
            best = -slope * alpha / (2 * rise) if rise < math.inf else 0.25
            rejected, alpha = alpha, alpha * min(max(best, 0.1), 0.5)
        else:
            return None
        new = self._move(merit, alpha)

        # The second condition: a step that was cut must not stop while the descent is steep.
        for _ in range(MOST_REFINEMENTS):
            if rejected == math.inf or merit.slope(alpha, new) >= FLATTENING * slope:
                break
            longer = (alpha + rejected) / 2
            farther = self._evaluate(merit, longer, has_moved=True)
            if farther <= min(value, base + DECREASE * longer * slope):
                alpha, value, new = longer, farther, self._move(merit, longer)
            else:
                rejected = longer
        model.is_assessed = False
        return alpha, new

    def _only_mends(self, merit: Merit, surprise: float, size: float) -> bool:
        """The merit changes with the square of a small violation, and so cannot see the last
        digits of it go. The trial point is then judged by the violation itself."""
        plain, at = self.plain, merit.at
        if not abs(surprise) <= 16 * EPSILON * size:
            return False
        after = plain.violations(plain.values(self.trial, at.z + merit.step)[1]).sum()
        return bool(after < plain.violations(at.values).sum() / 2)

    def _evaluate(self, merit: Merit, alpha: float, has_moved: bool = False) -> float:
        """The merit at this step, or infinity where the point is unfit."""
        self.clock.check()
        plain, model, trial = self.plain, self.plain.model, self.trial
        problem, z = model.problem, merit.at.z + alpha * merit.step
        if has_moved:  # The model's arc no longer starts where this search did.
            trial.x[:] = np.clip(z[: model.n] * model.scale, *model.gradients.bounds)
        else:
            plain.arc.place(trial, alpha)
        if not np.isfinite(z).all():
            return math.inf
        trial.evaluate(problem.constraints)
        trial.values[plain.objectives] = -math.inf
        excess = plain.violations(plain.values(trial, z)[1])
        if not (excess <= self.most_violation).all():
            return math.inf
        trial.objective = trial.evaluate(problem.objectives)
        with np.errstate(all="ignore"):
            value = merit.value(alpha, *plain.values(trial, z))
        return value if math.isfinite(value) else math.inf

    def _move(self, merit: Merit, alpha: float) -> Linearisation:
        model, z = self.plain.model, merit.at.z + alpha * merit.step
        self.trial = model.move_to(self.trial)
        z[: model.n] = model.point.x / model.scale
        model.linearise()
        return self.plain.linearisation(z)
