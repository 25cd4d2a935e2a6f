"""Chooses the directions to probe: all of them if that is cheap, or by conjugate gradients."""

import numpy as np

from ...base.arrays import Array
from ...derivatives.noise import FELT, FIRST_SPACING
from .basis import Basis
from .curvature import FLATTEST, Curvature
from .finding import Rough
from .probes import STRIDE, Band, ByGradients, ByValues, Probe
from .tolerance import COARSEST, NOISES, Tolerance

SLANT = 0.25  # the least share of a past step that must be new, and the most off the constraints
CHANCE = 1e-2  # that a flat direction hides from a random vector, if the budget lasts


class Exploration:
    def __init__(
        self,
        probes: ByGradients,
        basis: Basis,
        factor: Array,
        tolerance: Tolerance,
        budget: int,
        recalls: bool,
    ) -> None:
        """`factor` is that of H, in radii, and `budget` is in probes that are not recalled."""
        self.probes, self.basis, self.factor, self.tolerance = probes, basis, factor, tolerance
        self.near = near = probes.near
        self.gradient = near.multipliers @ near.normals + near.bound_multipliers
        self.along = np.linalg.qr(basis.tangents.T)[0]  # orthonormal columns
        self.random = np.random.default_rng(0)
        self.taken: list[Probe] = []
        self.assumed = 0.0  # the curvature of the tangents that were not probed
        self.rough: Rough | None = None  # the first sign of a kink
        self.has_wrong_gradient = False

        if isinstance(probes, ByValues) and len(basis.tangents):
            try:
                probes.check(self._any_tangent())
            except Rough as rough:
                self.rough = rough
        self.spans = len(basis.tangents) <= budget
        rest = self._recall() if recalls and len(basis.tangents) else basis.tangents
        self.recalled = len(self.taken)
        self.add(rest if self.spans else rest[:0])
        if not self.spans:
            self._conjugate_gradients(budget)
            self._probe_symmetry()
        # Whether each curvature stood out from its error, or is too slight to matter.
        self.is_resolved = self.curvature.doubt < NOISES * self.flat

        # A constraint that costs next to nothing to leave may hide a saddle or a valley.
        free = np.maximum(tolerance.gain * np.abs(basis.inward).max(axis=1), probes.band.reach)
        weak = basis.inward[basis.prices < free]
        if len(weak) > 1 and len(weak) + len(basis.tangents) > budget:
            weak = self.random.uniform(1, 2, (1, len(weak))) @ weak
        if len(weak):
            self.add(weak)

    @property
    def flat(self) -> float:
        """A curvature below this makes no noticeable difference, or cannot be measured."""
        return max(self.tolerance.gain, self.probes.band.flat)

    @property
    def is_conclusive(self) -> bool:
        """Whether another pass, on what this one measured, could see no more."""
        tolerance = self.tolerance
        needed = Band.between(max(tolerance.noise, tolerance.rounding), tolerance.gain)
        # Off the constraints a doubt may remain, if there is no slope left for it to excuse.
        is_harmless = (
            self.curvature.doubt < max(NOISES * self.flat, tolerance.level)
            or tolerance.is_balanced(COARSEST)
            or abs(self.near.centre.objective) <= tolerance.gain
        )
        return self.is_resolved and is_harmless and self.probes.band.low <= FELT**2 * needed.low

    @property
    def diagonal(self) -> Array:
        """That of W. A few random probes see only their share of it."""
        share = min((len(self.taken) or 1) / (len(self.basis.tangents) or 1), 1.0)
        is_known = self.spans or self.curvature.diagonal.any()
        by_lines = 0.0 if is_known else self.probes.diagonal
        return np.asarray(self.curvature.diagonal / share + by_lines)

    def add(self, directions: Array) -> bool:
        """Probes along each row, and fits the curvature. Returns whether any had room."""
        tolerance, count = self.tolerance, len(self.taken)
        for direction in directions:
            if self.has_wrong_gradient:
                break
            if direction.any() and (probe := self.probes.along(direction)) is not None:
                self.taken.append(self._checked(probe))
        self.curvature = Curvature(self.taken, self.factor, tolerance.noise, self.probes.band)
        diagonal = self.diagonal
        tolerance.stiffest = diagonal.max()
        tolerance.flattest = self.curvature.flattest or self.probes.flattest
        tolerance.rounding = float(diagonal @ self.near.roundings**2)
        return len(self.taken) > count

    def least_factor(self) -> Array:
        """Where nothing was probed, what is assumed along the constraints, and none across."""
        # With less than this, the QP loses its rows to rounding.
        none = np.sqrt(max(self.tolerance.gain, 1e-10 * self.near.model.kkt.terms))
        more = max(np.sqrt(self.assumed) - none, 0.0)
        return self.curvature.factor(none * np.eye(self.near.n) + more * self.along @ self.along.T)

    def _recall(self) -> Array:
        """Takes the run's last steps for probes, if they are new tangents and follow a parabola.

        Returns the tangents that they leave out.
        """
        tangents, factor = self.basis.tangents, self.factor
        rest = tangents
        for probe in self.probes.past():
            image = factor @ probe.step
            weights = image @ factor / np.linalg.norm(image)
            new, across = rest @ weights, np.sqrt(abs(1 - np.sum((tangents @ weights) ** 2)))
            is_parabola = abs(probe.slope - self.gradient @ probe.step) < FLATTEST * probe.curvature
            if is_parabola and np.linalg.norm(new) > max(SLANT, across / SLANT):
                self.taken.append(probe)
                rest = np.linalg.svd(new[None])[2][1:] @ rest
        return rest

    def _conjugate_gradients(self, budget: int) -> None:
        """Preconditioned by H. The gradient gives the gain. A random vector reveals the flattest
        curvature, which the gradient may hide under the rounding of a stiff direction."""
        tangents = self.basis.tangents
        images = tangents @ self.factor.T @ self.factor
        chance, flattest = self.random.normal(size=len(tangents)) @ images, self.probes.flattest
        for count in range(len(tangents) - self.recalled):
            curvature = self.curvature
            residual = self._tangential(curvature.residual(self.gradient))
            (measured, at_most), allowed = self._bounds(residual), self.tolerance.gain
            before, flattest = flattest, self.tolerance.flattest
            has_settled = flattest > before / 2 > 0
            is_spent = count >= budget and has_settled and not measured <= allowed < at_most
            is_clear = allowed < measured and at_most < measured * (1 + FLATTEST)
            # A variable far flatter than H believes shows in the diagonal.
            jacobi = residual / np.maximum(self.diagonal, self.flat)
            if not count and (self.recalled or not flattest):
                direction = tangents @ curvature.residual(chance) @ tangents
            elif measured <= allowed < residual @ jacobi / 2:
                direction = self._tangential(jacobi)
            elif is_spent or is_clear:
                return
            else:
                aim = self.gradient if at_most > allowed else chance
                weights = tangents @ curvature.residual(aim)
                if count and aim is chance and np.linalg.norm(weights) < CHANCE:
                    return
                direction = weights @ tangents
            weights = images @ curvature.unexplored(direction)
            if not self.add(weights[None] @ tangents / np.linalg.norm(weights)):
                return

    def _probe_symmetry(self) -> None:
        """A variable that has never moved may sit on a line of symmetry, and curve downward."""
        near = self.near
        is_still = np.abs(near.centre.x - near.model.first_x) < FIRST_SPACING * near.units
        if not self.taken and (np.abs(self.along[is_still]) > FLATTEST).any():
            self.add(self._any_tangent()[None])
        for probe in self.taken[self.recalled :][:1]:
            direction = self._tangential(probe.step * (is_still & (probe.step * probe.change < 0)))
            if direction.any():
                self.add(direction[None] / np.linalg.norm(self.factor @ direction))

    def _any_tangent(self) -> Array:
        return self.random.normal(size=len(self.basis.tangents)) @ self.basis.tangents

    def _tangential(self, vector: Array) -> Array:
        return np.asarray(self.along @ (vector @ self.along))

    def _bounds(self, residual: Array) -> tuple[float, float]:
        """The gain along the probes, and the most that all the tangents hold."""
        curvature, tolerance = self.curvature, self.tolerance
        most = np.inf if tolerance.is_vanishing else tolerance.level
        self.assumed = max(min(tolerance.flattest, most), tolerance.gain)
        measured = float(curvature.slopes**2 @ (0.5 / curvature.curvatures))
        return measured, measured + float(residual @ residual) / 2 / self.assumed

    def _checked(self, probe: Probe) -> Probe:
        """Compares its values with its gradients. Unknown noise is measured before all else."""
        tolerance, knows_noise = self.tolerance, self.probes.knows_noise
        curvature, length = abs(probe.curvature), np.abs(probe.step).max()
        missed = abs(probe.slope - self.gradient @ probe.step) - NOISES * tolerance.noise
        is_parabola = (
            missed + abs(probe.curvature - probe.step @ probe.change) <= curvature / NOISES
        )
        power = 2.0
        if not isinstance(self.probes, ByValues):
            terms = max(tolerance.size * length, curvature / length)
            self.has_wrong_gradient |= missed > curvature + COARSEST * terms
        if not (is_parabola or self.has_wrong_gradient or self.rough):
            try:
                power = self.probes.growth(probe.step, probe.curvature, STRIDE)
            except Rough as rough:
                self.rough = rough
        if not (is_parabola or power > 3 or knows_noise):
            raise Rough
        return probe._replace(is_curved=not is_parabola and power > 3)
