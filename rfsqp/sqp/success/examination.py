"""The test for success, as docs/success.md states it: smooth, or else noisy, or else kinked."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...base.arrays import EPSILON
from ...base.margins import COARSEST, NOISE_MARGIN, NOISIEST, SNR
from ...model.looks import drop_slack_multipliers
from ...model.neighbourhood import Neighbourhood
from ...model.probes import ByGradients, ByValues, Rough
from ...model.readings import fading, turning
from ...model.subproblem import Subproblem
from ...model.survey import LONGEST, STRIDE, Survey
from ...model.tolerance import share
from ...problem.problem import Point
from .cramped import CRAMPED, is_cramped
from .exploration import Exploration
from .finding import Finding, Lower, Minimum, Unproven
from .kinks import NOT_SMOOTH, Bundle
from .newton import Newton
from .noise import Noise

SMALL = 8  # a problem of so many variables can afford a probe in every direction
SHARE = 0.15  # a larger one gets this many probes for each iteration
MOST_PASSES = 8  # at one point, each on the curvature that the last one measured
VALLEY = 1e10  # in radii: the farthest that a slope is thought to run, and use up the objective
FADED = 1e4  # a binding constraint whose gradient has shrunk so much is losing its multiplier


class Examination:
    def __init__(self, noise: Noise, qp: Subproblem) -> None:
        self.noise, self.qp, self.tolerance = noise, qp, noise.tolerance
        self.run, self.model, self.hessian = noise.run, noise.model, noise.hessian
        self.stuck_at = math.nan  # the objective where a kink last defeated the test
        self.spent = 0  # probes
        self.wanted = 0  # the least for a pass. It grows while they show that H is wrong.
        self.last_leap = 0.0  # in radii: the last step, if a direction was too flat for its probe
        self.has_bias = False  # Then the slopes along the last steps are not known.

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
        if model.is_assessed and fading(model) > FADED and kkt.reach > SNR * tolerance.gain:
            return True
        most = max(kkt.terms, tolerance.size) / NOISE_MARGIN
        if kkt.pull * model.differences.accuracy > most:
            return True
        # x is known to half its digits. Huge terms that cancel everywhere do not turn with it.
        most /= math.sqrt(EPSILON)
        return kkt.pull > most and not turning(model) < most

    def _is_blurred(self, minimum: Minimum) -> bool:
        tolerance = self.tolerance
        is_left = share(tolerance, minimum.gain) > max(COARSEST, tolerance.step)
        return is_left or bool(tolerance.noise_dominates)

    def _look(self, move: Callable[[Point], None]) -> Finding:
        noise, tolerance = self.noise, self.tolerance
        objective = self.model.point.objective
        known = self.run.noise or self.run.jumps.largest(objective)
        tolerance.own_noise = min(NOISE_MARGIN * known, NOISIEST * abs(objective))
        if noise.is_stale:
            noise.learn()
        while True:
            try:
                finding = self._smooth()
                if not (isinstance(finding, Minimum) and noise.is_illusion()):
                    return finding
            except Rough as rough:
                if not noise.is_current:
                    noise.learn()
                elif noise.jump or rough.jump <= tolerance.noise:
                    if not noise.is_illusion():
                        return self._kinked(move)
                elif rough.jump > tolerance.most_noise:
                    return Unproven(f"a function jumps by {rough.jump:.2g} here")
                else:  # Small jumps are noise, as from an adaptive integrator.
                    noise.estimate(rough.jump)

    def _smooth(self) -> Finding:
        """What rises on both sides of a flat direction may be the walls of a valley that runs on
        beyond the radii. Longer probes then find its direction more exactly."""
        tolerance, longest = self.tolerance, LONGEST
        leap, self.last_leap = self.last_leap, 0.0
        if leap > LONGEST:  # Probes as long as the last step down it allow a far longer one.
            with suppress(Rough, np.linalg.LinAlgError):
                if isinstance(finding := self._resolve(leap), Lower):
                    return finding
        finding = self._resolve(longest)
        while isinstance(finding, Minimum):
            keeps_up = longest == LONGEST or finding.floor * STRIDE**2 > longest
            longest = max(finding.floor, STRIDE * longest)
            if tolerance.is_vanishing or not (keeps_up and longest <= VALLEY * tolerance.step):
                break
            try:
                finding = self._resolve(longest)
            except (Rough, np.linalg.LinAlgError):
                break
        return finding

    def _resolve(self, longest: float) -> Finding:
        """Each pass leaves H what it measured, so that the next one probes the flat directions."""
        widest_gap = math.inf
        for count in range(MOST_PASSES):
            explored = self._explore(longest, not count and longest == LONGEST, widest_gap)
            finding, survey = Newton(explored, self.tolerance).test(), explored.survey
            if isinstance(finding, Unproven):
                return finding
            state, is_lower = survey.state, isinstance(finding, Lower)
            if isinstance(finding, Lower) and state.curvature.lost and state.is_resolved:
                self.last_leap = float(np.abs(survey.near.step_to(finding.point)).max())
            is_done = not is_lower and survey.is_conclusive
            # A few last probes would add little to H, for the price of factoring it.
            if (state.spans or state.by_values or not is_done) and survey.adopt():
                self.hessian.updates = max(self.hessian.updates, 1)
            if is_lower or not state.is_resolved:
                self.wanted = min(4 * max(self.wanted, state.count, 1), self.model.n)
            # The multiplier of a row that is far from binding lends W a curvature that is none.
            if is_done and drop_slack_multipliers(self.model, SNR * self.tolerance.gain):
                widest_gap = self.tolerance.gain
            elif is_lower or is_done:
                return finding
        raise Rough

    def _explore(self, longest: float, is_first: bool, widest_gap: float) -> Exploration:
        model, knows_noise = self.model, self.noise.is_current
        self._refit(widest_gap)
        if not model.kkt.stationarity < math.inf:
            raise Rough
        has_estimates = bool(model.gradients.estimated)
        by_values = has_estimates and not model.blocks[-1].family.has_gradients
        survey = Survey(Neighbourhood(model), longest, is_first, by_values, knows_noise)
        # Nothing so far has cast doubt on the run's own gradients and steps.
        state, is_plain = survey.state, is_first and not knows_noise
        probes: ByGradients
        if by_values:
            survey.turn_to_axes()
            probes = ByValues(survey)
            probes.take_differences(
                is_plain and not self.spent, state.tangent_count > self._budget()
            )
            self._refit(widest_gap)
            probes.calibrate()
            self.spent += 2
        else:
            probes = ByGradients(survey)
            if is_plain and not (has_estimates or self.has_bias):
                survey.recall()
        explored = Exploration(survey, probes)
        explored.explore(self._budget())
        self.spent += state.count - state.recalled
        self.has_bias |= probes.has_bias
        if self.has_bias and state.recalled:
            return self._explore(longest, is_first, widest_gap)
        return explored

    def _refit(self, widest_gap: float) -> None:
        self.qp.refit()
        drop_slack_multipliers(self.model, widest_gap)

    def _budget(self) -> int:
        """In probes."""
        left, n = int(SHARE * self.run.iterations) - self.spent, self.model.n
        # Noise hides the slope of a far valley, and a scale inferred along the axes its length.
        least = 2 * SMALL * (self.noise.is_noisy or self.run.scale.is_inferred)
        return max(n if n <= SMALL else max(left, self.wanted), least)

    def _kinked(self, move: Callable[[Point], None]) -> Finding:
        if abs(self.model.point.objective - self.stuck_at) < SNR * self.tolerance.gain:
            return Unproven(NOT_SMOOTH)
        bundle = Bundle(self.tolerance, self.model.n)
        while isinstance(finding := bundle.look(near := Neighbourhood(self.model)), Lower):
            move(finding.point)
        if near.has_box:
            is_flat = np.count_nonzero(bundle.cuts.gradients, axis=0) == 0
            if is_cramped(near, self.tolerance, is_flat, is_rough=True):
                finding = Unproven(CRAMPED)
        if isinstance(finding, Unproven):
            self.stuck_at = self.model.point.objective
        return finding
