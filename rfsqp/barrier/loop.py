"""The iteration, which every phase shares."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.margins import COARSEST, NOISE_MARGIN, ORDINARY, SNR
from ..inform import Halt, Inform
from ..run.run import Run
from .anchor import Anchor
from .curvature import Curvature
from .jacobian import Jacobian
from .newton import FIRST_SHIFT, Linearisation, Newton, Step
from .program import Program, Trial
from .scale import grown_scale
from .search import Arc, Filter, longest_share
from .state import BarrierState
from .system import ACCURACY

DRIFT = 1e10  # the most that s * z may differ from its target by, as a factor
BLOCKED = 0.3  # A step that the boundary cuts to less than this is a sign that mu is too small.
TINY, MOST_TINY = 1e-6, 5  # So many steps in a row with a smaller t count as a failed search.
HUGE = 1e4  # a multiplier, relative to the sizes of the objective and of its row
OFF_CENTRE = 1e-2  # of its size: a slack below this is taken to be on its way up


class Barrier(ABC):
    """`size` is the objective's, and `gap` is mu times the number of slacks."""

    size: float
    anchor_weight: float
    filter: Filter
    targets: Array  # for s * z, in the last step
    most_gap: float  # to which it may be raised
    raised_to: float

    def __init__(self, run: Run, program: Program, trial: Trial, scale: Array) -> None:
        self.run, self.program, self.scale = run, program, scale
        self.jacobian = Jacobian(run, program.problem, program.blocks)
        self.curvature = Curvature(program, self.jacobian)
        self.newton = Newton(program, run.clock)
        self.step: Step | None = None
        self.here = self.linearise(trial)
        self.drop_anchor()
        self.y, self.z = np.zeros(len(program.equalities)), np.zeros(program.barrier_terms)
        self.mu, self.tiny_steps, self.least_shift = 0.0, 0, 0.0
        # Iterates that run off have ever more rounding, which must not excuse everything.
        self.most_violations = 1e-6 * (self.here.row_sizes + np.abs(trial.rows))[program.equalities]

    def iterate(self) -> None:
        """Returns once the phase has done its job, or can do no more. Other ends are a `Halt`."""
        while not self.is_done():
            self.factor()
            step = self.step = self.direction()
            self.run.begin_iteration(BarrierState(self), self.residual())
            if self.is_stationary(step):
                if self.is_minimum(step):
                    return
            elif found := self.search(step):
                self.move(step, *found)
            elif not self.recover():
                return

    @abstractmethod
    def is_done(self) -> bool:
        """Whether the phase has done its job, although it may not be at a minimum."""

    @abstractmethod
    def noticeable(self) -> float:
        """The least gain in the objective that matters."""

    @abstractmethod
    def is_stationary(self, step: Step) -> bool: ...

    @abstractmethod
    def is_minimum(self, step: Step) -> bool:
        """If it is not, this changes the iterate or its Hessian."""

    @abstractmethod
    def recover(self) -> bool:
        """After a failed search. Returns whether it changed anything."""

    @abstractmethod
    def report(self, t: float) -> None:
        """Shows a new iterate to the observers."""

    # The iterate

    def linearise(self, trial: Trial) -> Linearisation:
        program, n = self.program, self.program.n
        members = self.jacobian.at(trial.point, np.maximum(np.abs(trial.v), self.scale)[:n])
        if not (is_finite := np.isfinite(members.data)).all():
            member = int(members.indptr.searchsorted(is_finite.argmin(), "right")) - 1
            raise Halt(Inform.NOT_FINITE, f"the gradient of {program.label(member)}")
        if self.run.scale.is_inferred:
            values = trial.point.values[: program.constraints]
            grown = grown_scale(
                self.scale[:n], trial.point.x, values, members, self._felt_moves()[:n]
            )
            self.scale = np.append(grown, self.scale[n:])
        return Linearisation(program, trial, members, self.scale)

    def _felt_moves(self) -> Array:
        """A hundredth of those that changed the objective by a variable's share of its size."""
        if self.step is None:
            return 0 * self.scale
        share, curvatures = self.size / len(self.scale), np.abs(self.newton.system.curvatures)
        moves = np.minimum(share / np.abs(self.here.gradient), np.sqrt(share / curvatures)) / SNR
        return np.where(
            moves < np.inf, np.minimum(moves, self.program.upper - self.program.lower), 0.0
        )

    def drop_anchor(self, reach: float = 1.0) -> None:
        """At the iterate. Its pull is in full force at so many radii."""
        radii, program = reach * self.here.radii, self.program
        radii[program.n :] = math.inf
        self.anchor = Anchor(
            self.here.trial.v, radii, self.anchor_weight * bool(program.barrier_terms)
        )

    def pull(self) -> Array:
        v = self.here.trial.v
        return self.mu * self.anchor.stiffness(v) * (v - self.anchor.v)

    def set_mu(self, mu: float) -> None:
        """A new barrier problem has a new filter."""
        self.mu, self.filter = mu, Filter(self.here)

    def centre(self, mu: float) -> None:
        """Starts the multipliers afresh."""
        self.set_mu(mu)
        slacks = np.maximum(self.here.trial.slacks, OFF_CENTRE * self.here.slack_sizes)
        self.y, self.z = np.zeros(len(self.y)), mu / slacks
        self.most_gap = self.raised_to = math.inf

    @property
    def gap(self) -> float:
        return self.mu * self.program.barrier_terms

    @property
    def level(self) -> float:
        return max(self.size, abs(self.here.trial.objective))

    @property
    def metric(self) -> Array:
        """The curvature of an objective of this size that all the variables share alike."""
        return np.asarray(self.size / len(self.scale) / self.here.radii**2)

    def residual(self) -> float:
        decrement = math.inf if self.step is None else self.step.decrement
        return (decrement + float(self.here.trial.slacks @ self.z)) / self.level

    def allowed_violations(self) -> Array:
        """The tolerance is for a row of ordinary size. It is less for a smaller one."""
        here, rows = self.here, self.program.equalities
        own = self.run.equality_tolerance * np.minimum(here.row_sizes[rows] / ORDINARY, 1.0)
        rounding = SNR * NOISE_MARGIN * here.row_roundings[rows]
        return np.asarray(np.maximum(own, np.minimum(rounding, self.most_violations)))

    def meets_equalities(self) -> bool:
        return bool((np.abs(self.here.violations) <= self.allowed_violations()).all())

    # The direction

    def assemble(self) -> None:
        hessian = self.curvature.at(
            self.here, self.program.multipliers(self.y, self.z)[0], self.metric
        )
        self.newton.system.assemble(hessian, self.here.jacobian)
        self.newton.system.roughness = SNR * self.jacobian.accuracy * self.jacobian.has_rough_rows

    def factor(self) -> None:
        self.assemble()
        damping = self.mu * self.anchor.stiffness(self.here.trial.v)
        self.newton.factor(self.here, self.z, self.metric, damping, self.least_shift)

    def direction(self) -> Step:
        """Newton's step. First mu rises if it is far too small, or falls for as long as its problem
        is as good as solved."""
        step = self._accurate_step()
        wanted = min(BLOCKED * min(step.decrement, SNR * self.size), self.most_gap)
        if wanted > 2 * self.gap and self._shares(step)[0] < BLOCKED:
            self.z, self.raised_to = self.z * (wanted / self.gap), wanted
            self.set_mu(wanted / self.program.barrier_terms)
            self.factor()
            return self._newton_step()
        while self._may_lower_mu() and self._is_centred(step):
            self._lower_mu()
            step = self._newton_step()
        return self._corrected(step)

    def _accurate_step(self) -> Step:
        step, system = self._newton_step(), self.newton.system
        if system.wants_pairs and system.error > NOISE_MARGIN * ACCURACY:
            self.factor()
            step = self._newton_step()
        if system.error > COARSEST and not self.newton.shift:  # W is singular.
            self.least_shift = max(self.newton.last_shift / 3, math.sqrt(EPSILON))
            self.factor()
            step = self._newton_step()
        return step

    def _shares(self, step: Step) -> tuple[float, float]:
        """Those of the step that the slacks allow, and their multipliers."""
        return longest_share(self.here.trial.slacks, step.slacks, 1), longest_share(
            self.z, step.z, 1
        )

    def _corrected(self, step: Step) -> Step:
        """Mehrotra's correction for the second-order term of s * z, if that lets more be taken."""
        if min(shares := self._shares(step)) == 1:
            return step
        new = self._newton_step(-min(shares) * step.slacks * step.z)
        is_longer = math.prod(self._shares(new)) > math.prod(shares)
        return new if is_longer and (new.slope < 0 or step.slope > 0) else step

    def _newton_step(self, extra: Array | float = 0.0) -> Step:
        here, violations = self.here, self.here.violations
        # No slack is asked to be lost in its rounding.
        floors = np.minimum(NOISE_MARGIN * self.z * here.slack_roundings, self.noticeable() / 10)
        self.targets = np.maximum(self.mu, floors)
        # Equalities may leave a slack no room, and the multipliers would then grow as their
        # violation fell. Once they are huge, a violation stays if it is allowed and cheap.
        costs, sizes = np.abs(self.y * violations), here.row_sizes[self.program.equalities]
        may_stay = (np.abs(self.y) * sizes > HUGE * self.size) & (costs <= NOISE_MARGIN * self.gap)
        may_stay &= np.abs(violations) <= self.allowed_violations() / 2
        if costs @ may_stay <= NOISE_MARGIN * self.gap:
            violations = violations * ~may_stay
        return self.newton.step(here, self.y, self.z, self.targets, violations, self.pull(), extra)

    def _may_lower_mu(self) -> bool:
        return self.gap > self.noticeable() / 5

    def _lower_mu(self) -> None:
        """Superlinearly, and in the end to a gap of a tenth of the noticeable gain."""
        gap = max(self.gap * min(0.2, (self.gap / self.level) ** 0.8), self.noticeable() / 10)
        self.set_mu(gap / self.program.barrier_terms)
        self.most_gap = min(self.raised_to / 5, self.level)  # So mu cannot rise for ever.

    def _is_centred(self, step: Step) -> bool:
        violation = self.filter.violation(self.here.trial) / max(len(self.y), 1)
        is_near = violation <= NOISE_MARGIN * self.gap / self.level or self.meets_equalities()
        # Where W needs a shift, a large mu is kept the longer. It smooths over ripples.
        left = step.decrement + NOISE_MARGIN * step.hidden + step.wrong_signs
        return is_near and left <= self.gap

    def gain(self, step: Step) -> float:
        """About the most that the objective could still fall, if the step's model is right."""
        gap = float(self.here.trial.slacks @ np.abs(self.z + step.z))
        return gap + step.decrement + step.wrong_signs + step.hidden / SNR

    # The step

    @property
    def boundary_share(self) -> float:
        """The most of a slack, or of its multiplier, that one step may use up."""
        return 1 - min(0.01, max(self.gap / self.level, 1e-6))

    def value(self, trial: Trial) -> float:
        """The barrier function."""
        drift = self.mu * self.anchor.value(trial.v)
        return trial.objective + drift - float(self.targets @ np.log(trial.slacks))

    def arc(self, direction: Array) -> Arc:
        return Arc(self.run, self.newton, self.here, direction, self.allowed_violations())

    def search(self, step: Step) -> tuple[Trial, float] | None:
        here, arc = self.here, self.arc(step.v)
        rounding = here.rounding + self.run.found_noise + EPSILON * abs(self.value(here.trial))
        rounding += min(
            here.rounding_of(self.y, self.targets / here.trial.slacks), self.noticeable()
        )
        first = arc.longest(self.boundary_share)
        found = self.filter.search(
            arc, first, self.value, step.slope, self.size, NOISE_MARGIN * rounding
        )
        # As with a trust region: if the search cut a shifted step, the next has a larger shift.
        is_cut = found is not None and found[1] < BLOCKED * first
        self.least_shift = 4 * self.newton.shift * is_cut if found else self.least_shift
        is_tiny = found is None or found[1] < TINY or arc.length < 10 * EPSILON
        self.tiny_steps = self.tiny_steps + 1 if is_tiny else 0
        return found if self.tiny_steps < MOST_TINY else None

    def move(self, step: Step, trial: Trial, t: float) -> None:
        """Each z takes its whole step, so one that must stop short of 0 holds no other back."""
        centre = self.targets / trial.slacks
        cautious = self.z + longest_share(self.z, step.z, self.boundary_share) * step.z
        z = np.maximum(self.z + step.z, np.minimum(cautious, centre))
        self.here, self.y = self.linearise(trial), self.y + t * step.y
        self.z = np.clip(z, centre / DRIFT, centre * DRIFT)
        self.report(t)

    def try_another_step(self) -> bool:
        """One from exacter derivatives, for a lower mu, or else with a larger shift."""
        self.tiny_steps = min(self.tiny_steps, MOST_TINY - 1)
        if self.sharpen():
            return True
        if self._may_lower_mu() and self.gap < COARSEST * self.level / 10:
            self._lower_mu()
            return True
        self.least_shift = max(100 * self.newton.shift, FIRST_SHIFT)
        self.set_mu(self.mu)
        return self.least_shift < 1 / TINY

    def sharpen(self) -> bool:
        """Makes differences central, and measures what was estimated. Returns whether it did."""
        is_forward = self.jacobian.is_estimated and not self.jacobian.is_central
        if is_forward:
            self.jacobian.is_central = True
            self.here = self.linearise(self.here.trial)
        return self.curvature.measure(self.here) or is_forward
