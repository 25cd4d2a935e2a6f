"""The Hessian of the Lagrangian. What the user does not give is estimated, in two parts.

Each short row has a small matrix of its own, on the variables that it reads. The rest, which is the
objective and any long row, has one matrix for all.
"""

from functools import partial

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Flags
from ..base.margins import COARSEST
from ..problem.family import Family
from ..problem.problem import GivenHessian
from .elements import LONGEST_ELEMENT, Elements
from .jacobian import Jacobian
from .newton import Linearisation
from .program import Program, for_each_member
from .rest import SMALL, LimitedMemory, ProbedHessian, random_shares
from .system import Entries, Hessian

# In radii: for given gradients, and for central and forward differences.
PROBE, CENTRAL_PROBE, ROUGH_PROBE = 1e-7, 1e-5, 1e-4


class Curvature:
    elements: Elements
    is_long: Flags  # the members that make up the rest

    def __init__(self, program: Program, jacobian: Jacobian) -> None:
        self.program, self.jacobian, blocks = program, jacobian, program.blocks
        self.is_differenced = for_each_member(blocks, [not k.family.has_gradients for k in blocks])
        self.rest: ProbedHessian | LimitedMemory | None = None
        self.measured_at: Array | None = None
        families = {block.family for block in blocks}
        self._rely_on([each for each in program.problem.hessians if families & {*each.families}])

    def _rely_on(self, given: list[GivenHessian]) -> None:
        blocks, known = self.program.blocks, {family for each in given for family in each.families}
        self.is_estimated = for_each_member(
            blocks, [not (k.affine or k.family in known) for k in blocks]
        )
        self.given, self.is_exact = given, not self.is_estimated.any()
        self.may_curve = blocks[-1].family not in known  # the objective, as far as is known
        self.last_pattern: sparse.csr_array | None = None
        self.last: Linearisation | None = None

    @property
    def is_measured(self) -> bool:
        """Whether `measure` leaves nothing to assumption."""
        return not isinstance(self.rest, LimitedMemory)

    def at(self, here: Linearisation, of_rows: Array, metric: Array) -> Hessian:
        self.weights, self.metric = (
            np.append(of_rows, 1.0)[: self.program.members],
            metric[: self.program.n],
        )
        parts = self._given(here.trial.point.x)
        if self.is_exact:
            return Hessian(parts)
        if here is not self.last:
            self._learn(here)
        rest = Hessian([]) if self.rest is None else self.rest.hessian()
        return rest._replace(parts=parts + self.elements.weighted(self.weights) + rest.parts)

    def _given(self, x: Array) -> list[Entries]:
        by_family: dict[Family, Array] = {}
        end = 0
        for block in self.program.blocks:
            by_family[block.family] = self.weights[end : (end := end + block.family.size)]
        parts = []
        for each in self.given:
            if (matrix := each.at(x, by_family)) is None:
                self._rely_on([other for other in self.given if other is not each])
                continue
            part = Entries.of(matrix if sparse.issparse(matrix) else sparse.csr_array(matrix))
            is_finite = np.isfinite(part.values)  # A curvature may be infinite, as that of x^1.5.
            parts.append(
                part
                if is_finite.all()
                else part._replace(values=np.where(is_finite, part.values, 0))
            )
            if each.families[0] is self.program.blocks[-1].family:
                self.may_curve |= bool(len(part.values))
        return parts

    def _learn(self, here: Linearisation) -> None:
        """From the step that led here, or at first by measuring."""
        last, self.last, n = self.last, here, self.program.n
        if last is None:
            self._measure(here)
        elif (step := (here.trial.v - last.trial.v)[:n]).any():
            old, new = self._update_elements(step, last.members, here.members, here.radii)
            weights = self.weights * self.is_long
            errors = self.jacobian.accuracy * (np.abs(weights) @ abs(new))
            change = weights @ new - weights @ old
            if self.rest and not self.rest.update(step, change, errors, here.radii[:n]):
                self._measure_rest(here)

    def _update_elements(
        self, step: Array, before: sparse.csr_array, after: sparse.csr_array, radii: Array
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """From the Jacobians at the ends of a step, which it returns on one pattern."""
        self._fit_pattern()
        old, new = (self.jacobian.on_pattern([each]) for each in (before, after))
        errors = self.jacobian.accuracy * np.abs(new.data)
        self.elements.update(step, new.data - old.data, errors, radii)
        return old, new

    def _fit_pattern(self) -> None:
        """The elements start afresh when the Jacobian's pattern has grown."""
        if self.last_pattern is (pattern := self.jacobian.pattern):
            return
        self.is_long = self.is_estimated & (np.diff(pattern.indptr) > LONGEST_ELEMENT)
        self.last_pattern, self.elements = (
            pattern,
            Elements(pattern, self.is_estimated & ~self.is_long),
        )
        if self.rest is None and self.is_long.any():
            # Differences of differences are too rough to show a pattern, and too dear.
            is_rough = (self.is_long & self.is_differenced).any() and self.program.n > SMALL
            self.rest = LimitedMemory(self.metric) if is_rough else ProbedHessian(self.program.n)

    def _probe(
        self, here: Linearisation, shares: Array, is_wanted: Flags
    ) -> tuple[Array, sparse.csr_array]:
        """A short step, in which each variable takes this share, and the Jacobian at its end."""
        x, radii = here.trial.point.x, here.radii[: self.program.n]
        is_rough = (is_wanted & self.is_differenced).any()
        length = (CENTRAL_PROBE if self.jacobian.is_central else ROUGH_PROBE) if is_rough else PROBE
        return self.jacobian.probe(
            x, shares * self.jacobian.moves(x, length * radii), radii, is_wanted
        )

    def _rest_change(self, here: Linearisation, shares: Array) -> tuple[Array, Array]:
        step, members = self._probe(here, shares, self.is_long)
        weights = self.weights * self.is_long
        return step, np.nan_to_num(weights @ members - weights @ here.members, posinf=0, neginf=0)

    def _measure_rest(self, here: Linearisation) -> None:
        if isinstance(self.rest, ProbedHessian):
            terms = np.abs(self.weights * self.is_long) @ abs(here.members)
            radii = here.radii[: self.program.n]
            if not self.rest.measure(partial(self._rest_change, here), terms, radii):
                self.rest = LimitedMemory(self.metric)

    def measure(self, here: Linearisation) -> bool:
        """Replaces the estimates with differences of the gradients, once at a point. Returns
        whether it did."""
        is_near = (
            self.measured_at is not None
            and (np.abs(here.trial.v - self.measured_at) < COARSEST * here.radii).all()
        )
        if self.is_exact or is_near:
            return False
        self.measured_at = here.trial.v
        self._measure(here)
        return True

    def _measure(self, here: Linearisation) -> None:
        self._fit_pattern()
        self._measure_rest(here)
        while self.elements.groups:  # A probe may bring entries to light that were 0 so far.
            probe = partial(self._probe, here, is_wanted=self.elements.is_element)
            step, members = probe(random_shares(self.program.n))
            start = self._update_elements(step, here.members, members, here.radii)[0].data
            probes = [probe(shares) for shares in self.elements.probes()]
            if self.last_pattern is self.jacobian.pattern:
                self.elements.measure([(step, members.data - start) for step, members in probes])
                return

    def unseen_gain(self, dv: Array, radii: Array) -> float:
        """The most that a curvature which is only assumed could hide within a radius."""
        if not isinstance(self.rest, LimitedMemory):
            return 0.0
        return float(self.rest.diagonal @ np.abs(dv * radii)[: self.program.n])

    def error_along(self, here: Linearisation, direction: Array) -> Array | float:
        """The estimate times this direction, less the true Hessian times it."""
        if not isinstance(self.rest, LimitedMemory):
            return 0.0
        x, radii = here.trial.point.x, here.radii[: self.program.n]
        shares = direction[: len(x)] / radii * np.sign(self.jacobian.moves(x, radii))
        step, change = self._rest_change(here, shares / (np.abs(shares).max() or 1.0))
        errors = (
            (self.rest.times(step) - change)
            * np.abs(shares).max()
            / (np.abs(step / radii).max() or 1.0)
        )
        return np.append(errors, 0 * direction[len(x) :])
