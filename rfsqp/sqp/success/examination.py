"""The test for success, as docs/success.md states it: smooth, or else noisy, or else kinked."""

import math
from collections.abc import Callable

import numpy as np

from ...base.arrays import EPSILON, Array
from ...derivatives.noise import FELT
from ...model.subproblem import Subproblem
from ...problem.problem import Point
from ..scale import BAND
from .basis import Basis, choose_basis
from .exploration import Exploration
from .finding import Finding, Lower, Minimum, Rough, Unproven
from .kinks import NOT_SMOOTH, Bundle
from .newton import Newton
from .noise import Noise
from .probes import Band, ByGradients, ByValues
from .tolerance import COARSEST, NOISES

SMALL = 8  # a problem of so many variables can afford a probe in every direction
SHARE = 0.15  # a larger one gets this many probes for each iteration
MOST_PASSES = 8  # at one point, each on the curvature that the last one measured
FADED = 1e4  # a binding constraint whose gradient has shrunk so much is losing its multiplier


class Examination:
    def __init__(self, noise: Noise, qp: Subproblem) -> None:
        self.noise, self.qp, self.tolerance = noise, qp, noise.tolerance
        self.run, self.model, self.hessian = noise.run, noise.model, noise.hessian
        self.stuck_at = math.nan  # the objective where a kink last defeated the test
        self.spent = 0  # probes
        self.wanted = 1  # the least for a pass. It grows while they show that H is wrong.

    @np.errstate(all="ignore")
    def look(self, move: Callable[[Point], None]) -> Finding:
        """Along a kink, where the method would not get on, it makes the moves itself."""
        try:
            with self.run.testing():
                finding = self._look(move)
        except np.linalg.LinAlgError:
            return Unproven("the values are beyond the range of the arithmetic")
        if isinstance(finding, Minimum) and self._is_blurred(finding):
            return Unproven("the objective changes too fast here for its values to be told apart")
        return Unproven() if isinstance(finding, Minimum) and self.lacks_multipliers else finding

    @property
    def lacks_multipliers(self) -> bool:
        """Whether they grow without limit, so that an error in a constraint cancels any slope."""
        model, tolerance, kkt = self.model, self.tolerance, self.model.kkt
        if model.is_assessed and model.fading() > FADED and kkt.reach > FELT * tolerance.gain:
            return True
        error = kkt.pull * max(model.differences.accuracy, math.sqrt(EPSILON))
        return NOISES * error > max(kkt.terms, tolerance.size)

    def _is_blurred(self, minimum: Minimum) -> bool:
        tolerance = self.tolerance
        is_left = tolerance.share(minimum.gain) > max(COARSEST, tolerance.step)
        return is_left or tolerance.noise_dominates

    def _look(self, move: Callable[[Point], None]) -> Finding:
        noise, tolerance = self.noise, self.tolerance
        if noise.is_stale:
            noise.learn()
        while True:
            try:
                finding = self._smooth()
                if not (isinstance(finding, Minimum) and noise.is_fast_variable()):
                    return finding
            except Rough as rough:
                if not noise.is_current:
                    noise.learn()
                elif noise.jump or rough.jump <= tolerance.noise:
                    return self._kinked(move)
                elif rough.jump > COARSEST * tolerance.size:
                    return Unproven(f"a function jumps by {rough.jump:.2g} here")
                else:  # Small jumps are noise, as from an adaptive integrator.
                    noise.estimate(rough.jump)

    def _smooth(self) -> Finding:
        """Each pass leaves H what it measured, so that the next one probes the flat directions."""
        model, tolerance = self.model, self.tolerance
        for count in range(MOST_PASSES):
            explored = self._explore(is_first=not count)
            finding = Newton(explored).test()
            if isinstance(finding, Unproven):
                return finding
            self.hessian.adopt_factor(explored.near.metric / model.radii)
            if not explored.is_resolved:
                self.wanted = min(4 * max(self.wanted, len(explored.taken)), model.n)
            needed = Band.between(max(tolerance.noise, tolerance.rounding), tolerance.gain)
            is_fine = explored.probes.band.low <= FELT**2 * needed.low
            # Off the constraints a doubt may remain, if there is no slope left for it to excuse.
            is_final = explored.curvature.doubt < max(NOISES * explored.flat, tolerance.level)
            is_final |= (
                tolerance.is_balanced(COARSEST) or abs(model.point.objective) <= tolerance.gain
            )
            if isinstance(finding, Lower) or (explored.is_resolved and is_fine and is_final):
                return finding
        raise Rough

    def _explore(self, is_first: bool) -> Exploration:
        model, tolerance = self.model, self.tolerance
        self.qp.refit()
        if not model.kkt.stationarity < math.inf:
            raise Rough
        near, factor = self.noise.neighbourhood(), self.hessian.estimate.factor() * model.radii
        rounding, diagonal = tolerance.rounding, (factor * factor).sum(axis=0)
        if is_first:  # H stands in for what has yet to be measured.
            rounding = min(diagonal @ near.roundings**2, FELT**2 * rounding or math.inf)
            tolerance.flattest = tolerance.flattest or diagonal.min()
        tolerance.vanishing = 0.0
        band = Band.between(max(tolerance.noise, rounding), tolerance.gain)
        probes = ByGradients(near, band, self.noise.is_current)
        basis = choose_basis(near, factor, band.farthest)
        if model.gradients.estimated and not model.blocks[-1].family.has_gradients:
            probes, basis = self._by_values(probes, basis, factor)
            self.spent += 2
        probes.near.metric = factor
        share = int(SHARE * self.run.iterations) - self.spent
        budget = model.n if model.n <= SMALL else max(share, self.wanted)
        # A small scale that was inferred from a slope says nothing of how far a valley runs.
        is_guess = bool((self.run.scale.is_inferred & (model.scale < 1 / BAND)).any())
        budget = max(budget, 2 * SMALL * is_guess)
        explored = Exploration(probes, basis, factor, tolerance, budget, trusts_radii=not is_guess)
        self.spent += len(explored.taken)
        return explored

    def _by_values(
        self, probes: ByGradients, basis: Basis, factor: Array
    ) -> tuple[ByValues, Basis]:
        """Takes the differences again, along the basis. If that changes it, once more."""
        model, rows = self.model, self.model.estimated_rows()
        for is_last in (False, True):
            probes = ByValues(probes.near, probes.band, probes.knows_noise, basis)
            jacobian, was_binding = model.jacobian.copy(), probes.near.multipliers != 0
            jacobian[rows] = probes.jacobian()[rows] / model.radii
            model.replace_jacobian(jacobian)
            self.qp.refit()
            probes.near = near = self.noise.neighbourhood()
            if is_last or ((near.multipliers != 0) == was_binding).all():
                break
            other = choose_basis(near, factor, probes.band.farthest)
            if (other.is_held == basis.is_held).all():
                break
            basis = other
        assert isinstance(probes, ByValues)
        return probes, basis

    def _kinked(self, move: Callable[[Point], None]) -> Finding:
        if abs(self.model.point.objective - self.stuck_at) < FELT * self.tolerance.gain:
            return Unproven(NOT_SMOOTH)
        if self.noise.is_noisy:  # Kinks along a long line can pass for noise.
            self.noise.estimate(is_short=True)
        self.tolerance.vanishing = 0.0
        bundle = Bundle(self.tolerance, self.model.n)
        while isinstance(finding := bundle.look(self.noise.neighbourhood()), Lower):
            move(finding.point)
        if isinstance(finding, Unproven):
            self.stuck_at = self.model.point.objective
        return finding
