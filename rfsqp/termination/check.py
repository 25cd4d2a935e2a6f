"""The test for success. It takes the functions to be smooth; failing that, noisy; and failing that,
to have a kink."""

import math
from contextlib import suppress

import numpy as np

from ..base.arrays import Array
from ..base.margins import COARSEST, NOISE_MARGIN, NOISIEST, SNR
from ..model.subproblem import Subproblem
from ..run.run import Run
from .basis import choose_basis
from .exploration import Exploration
from .kinks import Kinks
from .linear_algebra import largest
from .lines import LONGEST_PROBE, STRIDE, choose_band
from .multipliers import drop_slack_multipliers, multipliers_diverge
from .neighbourhood import Neighbourhood
from .newton import Newton
from .noise import Noise
from .probes import GradientProber, Prober
from .tolerance import relative_gain, tolerance_of
from .value_probes import ValueProber
from .verdicts import BetterPoint, Converged, NotSmooth, Unknown, Verdict

SMALL = 8  # A problem of so many variables can afford a probe in every direction.
PROBES_PER_ITERATION = 0.15  # A larger one earns this many with each iteration.
MOST_PASSES = 8  # at one point
LONGEST_VALLEY = 1e10  # in radii: the farthest that a valley's floor is thought to fall


class Context:
    """What the test needs of a run, and what it remembers from one iterate to the next."""

    def __init__(self, run: Run, qp: Subproblem) -> None:
        self.run, self.qp, self.model, self.tolerance = run, qp, qp.model, tolerance_of(qp.model)
        self.noise, self.kinks = Noise(run, qp.model), Kinks(qp.model)
        self.probes_taken = 0
        self.least_budget = 0  # in probes. It grows while they show that H is wrong.
        self.valley_step = 0.0  # in radii: the last step, if a direction was too flat for its probe
        self.measured: Array | None = None  # the factor of the last pass's Hessian, at this point

    def budget(self) -> int:
        """The probes that a pass can afford."""
        earned, n = int(PROBES_PER_ITERATION * self.run.iterations), self.model.n
        budget = n if n <= SMALL else max(earned - self.probes_taken, self.least_budget)
        # Noise hides the slope of a long valley, and a scale that was only inferred its length.
        may_hide_valley = self.noise.is_noisy or self.run.scale.is_inferred
        return max(budget, 2 * SMALL) if may_hide_valley else budget


@np.errstate(all="ignore")
def check_optimality(context: Context, factor: Array) -> Verdict:
    """Tests the model's point, which must be linearised. `factor` is that of the method's H."""
    context.measured = None
    try:
        verdict = _check(context, factor)
    except np.linalg.LinAlgError:
        verdict = Unknown("the values are beyond the range of the arithmetic")
    if isinstance(verdict, Converged):
        tolerance = context.tolerance
        verdict.noise = tolerance.noise * context.noise.limits_accuracy
        is_coarse = relative_gain(tolerance, verdict.gain) > max(COARSEST, tolerance.relative)
        # Right on a kink, central differences find no slope, and f = 0 has then no size at all.
        is_coarse = is_coarse and not (verdict.is_kink and tolerance.is_vanishing)
        if is_coarse or tolerance.noise_dominates:
            verdict = Unknown("noise or rounding hides the objective's first digits here")
        elif multipliers_diverge(context.model):
            verdict = Unknown()
    verdict.factor = context.measured
    return verdict


def _check(context: Context, factor: Array) -> Verdict:
    run, noise, tolerance = context.run, context.noise, context.tolerance
    if context.kinks.is_under_way:
        return context.kinks.check()
    objective = context.model.point.objective
    known = run.noise or run.jumps.largest(objective)
    tolerance.known_noise = min(NOISE_MARGIN * known, NOISIEST * abs(objective))
    if noise.is_stale:
        noise.learn()
    while True:  # Each turn but the last learns something new about the noise.
        try:
            verdict = _check_smooth(context, factor)
            if not (isinstance(verdict, Converged) and noise.retract_if_false()):
                return verdict
        except NotSmooth as sign:
            is_new_jump = not noise.jump and sign.jump > tolerance.noise
            if not noise.is_current:
                noise.learn()
            elif is_new_jump and sign.jump > tolerance.most_noise:
                return Unknown(f"a function jumps by {sign.jump:.2g} here")
            elif is_new_jump:  # Small jumps count as noise, as those of an adaptive integrator.
                noise.estimate(sign.jump)
            elif not noise.retract_if_false():  # The noise is known, and was allowed for.
                return context.kinks.check()


def _check_smooth(context: Context, factor: Array) -> Verdict:
    """A flat direction that rises on both sides may only be a little askew in a valley that falls
    far beyond the radii. Longer probes find that valley's direction more exactly."""
    tolerance, longest = context.tolerance, LONGEST_PROBE
    last_step, context.valley_step = context.valley_step, 0.0
    if last_step > LONGEST_PROBE:  # Probes as long as the last step allow a far longer one.
        with suppress(NotSmooth, np.linalg.LinAlgError):
            if isinstance(verdict := _take_passes(context, factor, last_step), BetterPoint):
                return verdict
    verdict = _take_passes(context, factor, longest)
    while isinstance(verdict, Converged) and not tolerance.is_vanishing:
        # In a true valley the level stretch grows with the probes. Otherwise it falls behind them.
        # It is infinite if no direction is flat, which ends the loop.
        may_be_valley = longest == LONGEST_PROBE or verdict.level_length > longest / STRIDE**2
        longest = max(verdict.level_length, STRIDE * longest)
        if not (may_be_valley and longest <= max(LONGEST_VALLEY * tolerance.relative, 1)):
            break
        try:
            verdict = _take_passes(context, factor, longest)
        except (NotSmooth, np.linalg.LinAlgError):
            break
    return verdict


def _take_passes(context: Context, factor: Array, longest: float) -> Verdict:
    """Each pass probes along the axes of the Hessian that the last one measured. So the flat
    directions come ever cleaner of the stiff ones."""
    model, tolerance, most_slack = context.model, context.tolerance, math.inf
    for count in range(MOST_PASSES):
        factor = factor if context.measured is None else context.measured
        explored = _explore(
            context, factor, most_slack, longest, count == 0 and longest == LONGEST_PROBE
        )
        newton = Newton(explored)
        verdict = newton.decide()
        if isinstance(verdict, Unknown):
            return verdict
        is_better = isinstance(verdict, BetterPoint)
        if isinstance(verdict, BetterPoint) and explored.hessian.lost and explored.is_resolved:
            context.valley_step = largest(explored.near.step_to(verdict.point))
        is_done = isinstance(verdict, Converged) and explored.is_conclusive
        # A few last probes would add little to H, for the price of factoring it.
        if explored.is_complete or isinstance(explored.prober, ValueProber) or not is_done:
            measured = newton.likely_factor
            if measured.diagonal().min() > 0 and largest(measured) < math.inf:
                context.measured = measured
        if is_better or not explored.is_resolved:
            context.least_budget = min(
                4 * max(context.least_budget, len(explored.probes), 1), model.n
            )
        if is_done and drop_slack_multipliers(model, SNR * tolerance.noticeable):
            most_slack = tolerance.noticeable
        elif is_better or is_done:
            return verdict
    raise NotSmooth  # The curvature never settled, which noise or a kink would explain.


def _explore(
    context: Context, factor: Array, most_slack: float, longest: float, is_first: bool
) -> Exploration:
    model, knows_noise = context.model, context.noise.is_current

    def refit_multipliers() -> None:
        context.qp.refit()
        drop_slack_multipliers(model, most_slack)

    refit_multipliers()
    if not model.kkt.stationarity < math.inf:
        raise NotSmooth
    near = Neighbourhood(model)
    band = choose_band(near, factor, longest, is_first)
    basis = choose_basis(near, band, factor)
    is_large = len(basis.tangents) > context.budget()
    prober: Prober
    objectives = model.blocks[-1].family
    if model.gradients.estimated and not objectives.has_gradients:
        prober = ValueProber(near, band, basis.along_axes(near), factor, knows_noise)
        # Nothing has yet cast doubt on the run's own differences.
        is_trusted = is_first and not (knows_noise or context.probes_taken)
        prober.take_differences(is_trusted, is_large)
        refit_multipliers()
        prober.calibrate()
        context.probes_taken += 2  # They took about as many values as two probes do.
    else:
        basis = basis if is_large else basis.along_axes(near)
        prober = GradientProber(near, band, basis, factor, knows_noise)
    explored = Exploration(prober, context.budget())
    context.probes_taken += len(explored.probes)
    return explored
