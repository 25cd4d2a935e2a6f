"""Looks at a point by the functions' values: Newton's method on the curvature that they show,
and at a kink, gradients from points nearby."""

import math
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array
from ...derivatives.noise import FELT
from ...model.subproblem import Subproblem
from ...problem.problem import Point
from ..hessian import Hessian
from .blind_spots import numb_variables, wake
from .curvature import measure_curvature
from .finding import Finding, Lower, Minimum, Rough, Unproven
from .kinks import Bundle
from .newton import Newton
from .survey import Survey
from .yardstick import ATTAINABLE, NOISES, NOISIEST

ROUGH_GRADIENTS = 1e-3  # a residual above this is short of more than its last digits
SHORT_SPACING = 1e-6  # in radii, of samples for the noise that are unlikely to span a kink
MOST_POLISHES = 3  # steps of no noticeable gain, to balance the gradient


class Examination:
    def __init__(self, survey: Survey, qp: Subproblem, hessian: Hessian, start: Array) -> None:
        self.survey, self.qp, self.hessian, self.start = survey, qp, hessian, start
        self.model, self.yardstick = survey.model, survey.yardstick
        self.is_numb = np.zeros(len(start), bool)
        self.polishes = 0

    def run(self, move: Callable[[Point], None]) -> Minimum | Lower | Unproven:
        """Along a kink, where the method would not get on, it makes the moves itself."""
        survey = self.survey
        if not survey.is_current:
            survey.take()
        finding = self._look()
        if isinstance(finding, Rough) and finding.jump > self.yardstick.noise:
            if NOISES * finding.jump > NOISIEST * self.yardstick.read().size:
                return Unproven(f"a function jumps by {finding.jump:.2g} here")
            survey.take(finding.jump)  # Small jumps are noise, as from an adaptive integrator.
            finding = self._look()
        if isinstance(finding, Rough):
            if survey.is_noisy:  # Kinks along a long line can pass for noise.
                survey.take(spacing=SHORT_SPACING)
            bundle = Bundle(self.yardstick, self.model.n)
            while isinstance(finding := bundle.look(survey.neighbourhood()), Lower):
                move(finding.point)
        return self._vetted(finding) if isinstance(finding, Minimum) else finding

    def _look(self) -> Finding:
        model = self.model
        self.qp.refit()
        self.is_numb.fill(False)
        if not model.kkt.stationarity < math.inf:
            return Rough()
        near = self.survey.neighbourhood()
        estimate = self.hessian.estimate.matrix() * np.outer(model.radii, model.radii)
        measured = measure_curvature(near, self.yardstick, estimate)
        if isinstance(measured, Rough):
            return measured
        newton = Newton(near, self.yardstick, measured)
        finding = newton.look(estimate)
        gain = max(self.yardstick.noticeable, FELT * self.yardstick.noise)
        self.is_numb = numb_variables(model, newton.felt(), gain)
        if isinstance(finding, Minimum) and self.survey.narrow(*newton.diagonal()):
            self.survey.take()
            return self._look()
        return finding

    def _vetted(self, minimum: Minimum) -> Minimum | Lower | Unproven:
        yardstick = self.yardstick
        if yardstick.is_drowned:
            return Unproven("the objective changes too fast here for its values to be told apart")
        now = yardstick.read()
        if now.multipliers_diverge or minimum.gain > ROUGH_GRADIENTS * now.size:
            return Unproven()
        if not (minimum.remark or self._is_balanced()):
            self.polishes += 1
            may_polish = self.polishes <= MOST_POLISHES
            return Lower(minimum.polished) if minimum.polished and may_polish else Unproven()
        near = self.survey.neighbourhood()
        point = wake(near, self.start, self.is_numb, yardstick.real_gain)
        return minimum if point is None else Lower(point)

    def _is_balanced(self) -> bool:
        """Whether the Lagrangian's gradient vanishes, as far as its noise allows.

        At a jump or a constraint's cusp the curvature is large enough to excuse any gradient.
        """
        kkt, now = self.model.kkt, self.yardstick.read()
        allowed = ATTAINABLE * now.worth
        if not self.survey.is_singular:
            blur = FELT * math.sqrt(self.yardstick.noise) * math.sqrt(now.bend)
            allowed = max(allowed, ROUGH_GRADIENTS * kkt.terms, blur)
        return kkt.reach <= allowed or now.is_zero
