"""The test at a kink, where no one gradient vanishes but a convex combination of those nearby does.

This is a proximal bundle method. A cut is a function's linearisation at a point nearby. The QP on
all the cuts either promises no noticeable gain, which shows a minimum, or gives a step to try.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import EPSILON, Array, Indices
from ..base.margins import NOISE_MARGIN, SNR, TINY_STEP
from ..derivatives.differences import gather
from ..derivatives.moves import Request
from ..model.model import Model
from ..problem.problem import Point
from .linear_algebra import norms
from .max_step import HIDDEN_SLOPE, max_step_hides_slope
from .neighbourhood import Neighbourhood, Rows
from .newton import CUT
from .steps import Step, best_step, restore
from .tolerance import update_tolerance
from .verdicts import BetterPoint, Converged, Unknown, Verdict

NOT_SMOOTH = "a function is not smooth here"
DIFFERENCE = 1e-8  # its step in radii, for values that are exact but for rounding
JITTER = 100.0  # A sample moves this many such steps at random, so that none spans a kink.
CLEAR = 30.0  # A sample lies this many times farther from the iterate than it moves at random.
SHORTEST = CLEAR * JITTER * DIFFERENCE  # in radii: the least step that the usual samples resolve
STRAIGHT = 1e-3  # A second difference below this share of the first spans no kink.
DISTRUST = 1e-2  # A cut from a distance r is lowered by this times r^2, in case f is not convex.
ATTAINABLE = 1e-5  # of the objective: the accuracy that is always asked for at a kink
MOST_STALLS, MOST_LOOSENING = 3, 1e3


class Kinks:
    """Keeps a bundle for as long as the method takes the points that it finds."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.bundle: Bundle | None = None
        self.offered = np.empty(0)  # the x that it last found
        self.failed_at = math.nan  # the objective where it last failed

    @property
    def is_under_way(self) -> bool:
        return self.bundle is not None and np.array_equal(self.offered, self.model.point.x)

    def check(self) -> Verdict:
        near = Neighbourhood(self.model)
        bundle, self.bundle = self.bundle if self.is_under_way else None, None
        if (
            not bundle
            and abs(near.centre.objective - self.failed_at) < SNR * near.tolerance.noticeable
        ):
            return Unknown(NOT_SMOOTH)
        bundle = bundle or Bundle(near)
        verdict = bundle.check(near)
        if isinstance(verdict, BetterPoint):
            self.bundle, self.offered = bundle, verdict.point.x.copy()
        elif max_step_hides_slope(near, norms(bundle.cuts.gradients.T) == 0, has_jumped=True):
            verdict = Unknown(HIDDEN_SLOPE)
        if isinstance(verdict, Unknown):
            self.failed_at = near.centre.objective
        return verdict


def _adopt_multipliers(near: Neighbourhood, rows: Rows, of_cuts: Array) -> None:
    """The model's were fitted to one side of the kink. A function's is the sum of its cuts'."""
    model, rest = near.model, -of_cuts @ rows.normals
    is_held = np.where(rest > 0, near.upper, -near.lower) < TINY_STEP
    model.multipliers[: model.count] = np.bincount(
        near.nearest_rows(rows.places), of_cuts, model.count
    )
    model.multipliers[model.count :] = rest * is_held / model.radii


class Cuts(NamedTuple):
    """Linearisations in the user's units, one a row."""

    places: Indices  # of their functions, in a point's values
    points: Array
    values: Array
    gradients: Array


class Bundle:
    def __init__(self, near: Neighbourhood) -> None:
        """Takes the first cuts, beside the iterate."""
        n = near.n
        self.cuts = Cuts(np.empty(0, np.intp), np.empty((0, n)), np.empty(0), np.empty((0, n)))
        self.random = np.random.default_rng(0)
        self.slope = 0.0  # the objective's over a radius, from the first sound cut
        self.loosening = 1.0  # grows as the QPs stall. It also brings the samples nearer.
        self._sample(near, np.zeros(n))
        self.weight = 100 * self.slope  # of the step's squared length, in the QP
        self.has_fallen = near.tolerance.start > near.centre.objective
        # A run that starts at a least value of 0 has no fall to give it a size. The samples do.
        if (rise := SHORTEST * self.slope) > near.tolerance.range:
            near.tolerance.start = near.centre.objective + rise
            update_tolerance(near.model)

    def check(self, near: Neighbourhood) -> Verdict:
        promises: list[float] = []
        for _ in range(10 * near.n + 40):
            noticeable, rows = self._noticeable(near), self._rows(near)
            if not self.weight > 0 or (found := self._solve(near, rows, noticeable)) is None:
                break
            if found.promise <= noticeable:
                if not self._is_credible(near, rows, found.multipliers):
                    break
                _adopt_multipliers(near, rows, found.multipliers)
                return Converged(max(float(found.promise), 0.0), is_kink=True)
            promises.append(found.promise)
            if len(promises) > MOST_STALLS and found.promise > 0.99 * promises[-MOST_STALLS - 1]:
                # The piece that blocks the step is too thin for the samples to land on.
                if self.loosening >= MOST_LOOSENING:
                    break
                self.loosening *= 10
                promises.clear()
            if point := self._search(near, rows, found, noticeable):
                return BetterPoint(point, is_kink=True)
        return Unknown(NOT_SMOOTH)

    def _noticeable(self, near: Neighbourhood) -> float:
        """The gain to ask for. At a kink f grows linearly, so an x within its tolerance leaves
        slope * tol. A hundredth of that is allowed, up to the larger of `tol` and 1e-5 of f."""
        tolerance = near.tolerance
        attainable = ATTAINABLE * tolerance.level
        by_x = tolerance.relative * min(self.slope / 100, tolerance.range)
        gain = max(tolerance.noticeable, min(by_x, max(attainable, tolerance.relative)))
        if self.has_fallen and abs(near.centre.objective) <= EPSILON * self.slope:
            # f is 0 but for the rounding of x, and has no digits left to settle.
            return max(gain, SHORTEST * self.slope)
        return max(gain, min(gain * self.loosening, attainable))

    def _is_credible(self, near: Neighbourhood, rows: Rows, multipliers: Array) -> bool:
        """Cuts of a constraint that is not convex can close in on any point, with huge multipliers.
        And the model's differences can be so steep that their rounding would excuse any gain."""
        level, terms = near.tolerance.level, near.model.kkt.terms
        most, row_terms = MOST_LOOSENING * max(self.slope, level), np.abs(rows.normals).sum(axis=1)
        are_multipliers_modest = np.abs(multipliers * ~rows.is_objective) @ row_terms <= most
        is_too_steep = terms > most and NOISE_MARGIN * EPSILON * terms > ATTAINABLE * level
        return bool(are_multipliers_modest and not is_too_steep)

    def _rows(self, near: Neighbourhood) -> Rows:
        """Each cut, lowered at the iterate by its error there."""
        cuts = self.cuts
        offsets = (near.centre.x - cuts.points) / near.units
        normals, here = cuts.gradients * near.units, near.centre.values[cuts.places]
        errors = np.abs(here - cuts.values - (normals * offsets).sum(axis=1))
        distrust = DISTRUST * np.abs(normals).sum(axis=1) * np.abs(offsets).max(axis=1) ** 2
        return Rows(near, cuts.places, normals, here - np.maximum(errors, distrust))

    def _solve(self, near: Neighbourhood, rows: Rows, noticeable: float) -> Step | None:
        """Lowers the weight until the step promises a noticeable gain, or until the weight is as
        slight as the QP's accuracy allows. Only a long, gentle slope can then hide a gain."""
        least = max(1e3 * noticeable, 1e-9 * self.slope)
        self.weight = max(self.weight, least)
        while True:
            found = best_step(near, rows, math.sqrt(self.weight) * np.eye(near.n), np.zeros(near.n))
            if found is None or found.promise > noticeable or self.weight <= least:
                return found
            self.weight = max(self.weight / 10, least)

    def _search(
        self, near: Neighbourhood, rows: Rows, found: Step, noticeable: float
    ) -> Point | None:
        """Backtracks to a lower point, if there is one. Adds the cuts there, and at the last point
        that failed."""
        (step, promise, multipliers), t, failed = found, 1.0, None
        while True:
            trial = near.at(t * step)
            point = near.with_objectives(restore(near, trial, rows))
            if near.gain(point) > max(0.1 * t * promise, 2 * near.tolerance.noise):
                break
            failed, point, t = trial, None, t / CUT
            if t * promise < noticeable / CUT or t * np.abs(step).max() < SHORTEST:
                break
        if t == 1:
            self.weight /= CUT
        elif point is not None:
            self.weight *= CUT
        self._forget(multipliers, most=2 * near.n + 4)
        for visited in filter(None, (failed, point)):
            self._sample(near, near.step_to(visited))
        return point

    def _forget(self, multipliers: Array, most: int) -> None:
        """Keeps the cuts that bind, and the latest of each function: several, if it binds."""
        keep = multipliers != 0
        binding = self.cuts.places[keep]
        for place in np.unique(self.cuts.places):
            count = most if place in binding else 1
            keep[np.flatnonzero(self.cuts.places == place)[-count:]] = True
        self.cuts = Cuts(*(part[keep] for part in self.cuts))

    def _sample(self, near: Neighbourhood, step: Array) -> None:
        """Adds the cuts near the step's end. It tries again if a difference spans a kink."""
        noise = near.tolerance.noise / near.tolerance.size
        relative = min(DIFFERENCE * np.sqrt(max(noise / (SNR * EPSILON), 1.0)), 1e-4)
        if length := np.abs(step).max():
            relative = min(
                relative, max(length / (CLEAR * JITTER * self.loosening), relative / 1e3)
            )
        # Near the tip of a cone every difference bends, so the later tries go farther out.
        for reach in (JITTER, JITTER * CLEAR, JITTER * CLEAR):
            jitter = reach * relative * self.random.uniform(-1, 1, near.n)
            point = near.at(step + jitter if near.model.gradients.estimated else step)
            if near.may_probe(point):
                near.with_objectives(point)
                is_sound = self._add(near, point, relative)
            else:  # The constraints are cut out there, and the objectives at a point inside.
                is_sound = self._add(near, point, relative)
                if inside := near.with_objectives(restore(near, point, near.rows)):
                    is_sound = self._add(near, inside, relative)
            if is_sound:
                return

    def _add(self, near: Neighbourhood, point: Point, relative: float) -> bool:
        """Adds the cuts of the working set and of each block's largest member, by central
        differences of this relative step. Returns False if one spanned a kink."""
        model, requests = near.model, []
        if not all(np.isfinite(point.parts[block.family]).all() for block in near.constraints):
            return False
        for block, known in zip(model.blocks, model.requests, strict=True):
            values = point.parts[block.family]
            members = np.union1d(known.members, [values.argmax()]).astype(np.intp)
            members = members if np.isfinite(values[members]).all() else members[:0]
            out = np.zeros((2, len(members), near.n))  # the slopes, and the second differences
            requests.append(Request(block.family, members, values[members], *out))
        scheme = model.differences.fine_scheme(near.n, relative)
        model.gradients.fill(point, requests, scheme)
        places, (gradients, bends) = model.places_of(requests), gather(requests)
        rows = Rows(near, places, gradients, point.values[places])
        allowed = STRAIGHT * np.abs(gradients) @ scheme.steps(point.x) + 8 * rows.noise
        is_sound = np.isfinite(allowed) & (np.abs(bends).max(axis=1) <= allowed)

        slopes = np.abs(gradients[is_sound & rows.is_objective]) @ near.units
        self.slope = self.slope or float(slopes.max(initial=0.0))
        # An equality has one gradient, the latest, and an affine function needs no more.
        is_single = rows.is_equality | np.array([k.affine for k in model.blocks])[rows.blocks]
        is_kept = ~np.isin(self.cuts.places, places[is_sound & is_single])
        new = Cuts(places, np.tile(point.x, (len(places), 1)), point.values[places], gradients)
        parts = zip(self.cuts, new, strict=True)
        self.cuts = Cuts._make(
            np.concatenate((old[is_kept], more[is_sound])) for old, more in parts
        )
        return bool(is_sound.all())
