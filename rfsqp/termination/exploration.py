"""Chooses the directions to probe: every tangent if the budget allows, or else a few, by conjugate
gradients."""

import math
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array
from ..base.margins import MISFIT, NOISE_MARGIN, SNR
from .linear_algebra import largest, norms
from .lines import Line, least_second_difference
from .probes import Probe, Prober, random_vector
from .reduced_hessian import ReducedHessian
from .tolerance import update_tolerance

CHANCE = 1e-2  # that a flat direction hides from a random vector


class Exploration:
    """The probes of one pass of the test, and the curvature that they show."""

    hessian: ReducedHessian
    diagonal: Array  # of the Lagrangian's Hessian, as far as it is known
    flat: float  # a curvature that makes no noticeable difference within a radius

    def __init__(self, prober: Prober, budget: int) -> None:
        """Takes the probes. `budget` is how many are affordable, but accuracy may need more."""
        self.prober, self.near, self.tolerance = prober, prober.near, prober.near.tolerance
        self.basis, self.band = prober.basis, prober.band
        self.probes: list[Probe] = []
        self.assumed = 0.0  # the curvature of the tangents that were not probed
        # Whether each curvature stands out from its error, or is too slight to matter. It is
        # judged once, on the tangents. Later probes only add to them.
        self.is_resolved = False
        self.is_complete = len(self.basis.tangents) <= budget
        if self.is_complete:
            self._probe(self._basis_lines(list(range(len(self.basis.tangents)))))
        else:
            expected = prober.least_curvature or self.tolerance.least_curvature
            self._probe(prober.downhill_lines)
            for direction in self._conjugate_directions(budget, expected):
                if not self._probe_along(direction):
                    break
        self.is_resolved = self.hessian.doubt < NOISE_MARGIN * self.flat
        self._probe_weak_constraints(budget)

    @property
    def is_conclusive(self) -> bool:
        """Whether another pass, with what this one measured for H, could see no more."""
        needed = least_second_difference(self.tolerance, self.tolerance.rounding)
        return self.is_resolved and self.band.low <= SNR**2 * needed

    @property
    def has_higher_order(self) -> bool:
        return any(probe.is_higher_order for probe in self.probes)

    def probe_failed_step(self, step: Array) -> bool:
        """A step that failed may have met a curvature that was not probed. This probes its new
        part, or the whole step if that part has no room. Returns whether it took a probe."""
        step = step / self._length(step)
        new = self.hessian.unexplored(step)
        if not self._length(new) > MISFIT:
            return False
        return self._probe_along(new / self._length(new)) or self._probe_along(step)

    def _length(self, step: Array) -> float:
        """In the norm of H."""
        return float(norms(self.prober.factor @ step))

    def _basis_lines(self, places: list[int]) -> list[Line]:
        return self.prober.basis_lines(places) if places else []

    def _probe_along(self, direction: Array) -> bool:
        return self._probe(self.prober.lines(direction[None]))

    def _probe(self, lines: list[Line]) -> bool:
        """Returns whether any had room."""
        before = len(self.probes)
        for line in lines:
            if not self.prober.has_wrong_gradient and (probe := self.prober.take(line)):
                self.probes.append(probe)
        self._fit()
        return len(self.probes) > before

    def _fit(self) -> None:
        """Fits the Hessian to the probes, and brings the tolerance up to date with it."""
        near, prober, tolerance = self.near, self.prober, self.tolerance
        self.hessian = hessian = ReducedHessian(
            near, self.band, prober.factor, self.probes, self.is_resolved
        )
        # A few random probes see only their share of the diagonal.
        share = min(max(len(self.probes), 1) / max(len(self.basis.tangents), 1), 1.0)
        is_known = self.is_complete or np.count_nonzero(hessian.diagonal)
        self.diagonal = hessian.diagonal / share if is_known else prober.diagonal
        tolerance.most_curvature = largest(self.diagonal)
        tolerance.rounding = self.diagonal.dot(near.resolution**2)
        curvatures = hessian.principal_curvatures
        tolerance.least_curvature = curvatures[0] if len(curvatures) else prober.least_curvature
        update_tolerance(near.model)
        self.flat = max(tolerance.noticeable, self.band.least_curvature)
        if not self.is_complete:
            most = math.inf if tolerance.is_vanishing else tolerance.level
            self.assumed = max(min(tolerance.least_curvature, most), tolerance.noticeable)

    def _probe_weak_constraints(self, budget: int) -> None:
        """A constraint that costs next to nothing to leave may hide a saddle or a valley."""
        basis, first = self.basis, len(self.basis.tangents)
        spans = np.abs(basis.departures).max(axis=1)
        (weak,) = (
            basis.slopes < np.maximum(self.tolerance.noticeable * spans, self.band.first_length)
        ).nonzero()
        if len(weak) > 1 and first + len(weak) > budget:  # One probe leaves them all at once.
            weights = 1 + random_vector(len(weak), 0) % 1
            self._probe_along(weights @ basis.departures[weak])
        elif len(weak):
            self._probe(self._basis_lines((first + weak).tolist()))

    def _conjugate_directions(self, budget: int, last_curvature: float) -> Iterator[Array]:
        """Conjugate gradients, preconditioned by H, for two right sides. The gradient shows what
        can be gained. A random vector reveals the least curvature, which the gradient may hide
        under the rounding of a stiff direction. The caller probes each direction in turn, until
        the least curvature has stopped halving."""
        tolerance, gradient, factor = self.tolerance, self.near.gradient, self.prober.factor
        tangents, null_space = self.basis.tangents, self.basis.null_space
        random = factor @ (random_vector(len(tangents), 0) @ tangents) @ factor
        for count in range(len(tangents)):
            # The gain lies between what was measured and what the least curvature would allow.
            residual = null_space @ self.hessian.residual(gradient) @ null_space
            at_least = self.hessian.gain
            at_most = at_least + residual.dot(residual) / 2 / self.assumed
            is_undecided = at_least <= tolerance.noticeable < at_most
            is_step_known = tolerance.noticeable < at_least and at_most < (1 + MISFIT) * at_least
            has_settled = 0 < last_curvature < 2 * tolerance.least_curvature
            last_curvature = tolerance.least_curvature or last_curvature

            by_diagonal = residual / np.maximum(self.diagonal, self.flat)
            if count == 0 and not tolerance.least_curvature:  # No curvature is known yet.
                direction = self._preconditioned(random)
            elif at_least <= tolerance.noticeable < residual.dot(by_diagonal) / 2:
                # Some variable is flatter than H says.
                direction = null_space @ by_diagonal @ null_space
            elif is_step_known or (count >= budget and has_settled and not is_undecided):
                return
            elif at_most > tolerance.noticeable:  # Narrow the bounds on the gain.
                direction = self._preconditioned(gradient)
            else:  # There is no gain, unless a flatter direction has been missed.
                direction = self._preconditioned(random)
                if count > 0 and self._length(direction) < CHANCE:
                    return
            weights = tangents @ (factor @ self.hessian.unexplored(direction) @ factor)
            if not 0 < (length := norms(weights)) < math.inf:
                return
            yield weights / length @ tangents

    def _preconditioned(self, right_side: Array) -> Array:
        """H^-1 on the tangents, times what the probes leave of the right side."""
        direction: Array = (
            self.basis.tangents @ self.hessian.residual(right_side) @ self.basis.tangents
        )
        return direction
