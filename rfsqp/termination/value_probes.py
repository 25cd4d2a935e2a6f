"""Probes where the objective has no gradient.

Differences along the axes would all cross a narrow valley, and lose the slope of its floor. So they
are taken again along the basis, each with a length that suits its direction. They correct the
model's Jacobian, and give the diagonal of the Hessian in that basis. A probe adds one row to that.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.margins import MISFIT, NOISE_MARGIN
from ..derivatives.noise import FIRST_SPACING
from ..model.jacobian import estimated_rows, replace_jacobian
from .basis import Basis
from .linear_algebra import ROOT_EPSILON, dual_basis, norms, triangularised
from .lines import Band, Line, lines_along
from .neighbourhood import Neighbourhood
from .probes import Probe, Prober, random_vector
from .verdicts import NotSmooth

TRUST = 50.0  # times the error of a slope: the least second difference that one value can show


class Partners(NamedTuple):
    """The lines of the basis that a probe takes mixed differences with."""

    places: dict[Line, int]
    steps: Array
    duals: Array
    rises: Array  # of the Lagrangian, along each step


class ValueProber(Prober):
    """Call `take_differences`, refit the multipliers, and call `calibrate`, before any probe."""

    has_gradients = False

    def __init__(
        self, near: Neighbourhood, band: Band, basis: Basis, factor: Array, knows_noise: bool
    ) -> None:
        super().__init__(near, band, basis, factor, knows_noise)
        self.along_basis: list[Line] = []
        self.dual = np.empty((0, near.n))  # takes a vector to its coordinates along their steps
        # Each row's first and second differences along a line.
        self.parabolas: dict[Line, tuple[Array, Array]] = {}
        self.mixed: dict[Line, Array] = {}  # a probe's mixed differences with the `partners`
        # One value and the gradient's slope give a second difference. If that, over the line's
        # length, lies within this range, the slope's error matters and a second value is taken.
        self.unsure_range: dict[Line, tuple[float, float]] = {}

    def take_differences(self, trusts_gradient: bool, is_large: bool) -> None:
        """Measures along each direction of the basis, and corrects the model's Jacobian."""
        near, band, basis = self.near, self.band, self.basis
        error = math.inf  # of the gradient's slope along a tangent
        if trusts_gradient and is_large and (line := self._random_line(1)):
            error = abs(near.multipliers @ self._slope_errors([line])[0]) / line.length
        # A constraint that is dear to leave needs no step long enough to show a curvature.
        limits = np.maximum(band.high / basis.slopes, band.first_length)
        limits[np.isinf(basis.slopes) & (TRUST * error < band.first_length)] = 0
        tangents = self.lines(basis.tangents)
        departures = lines_along(near, band, basis.departures, limits)
        self.unsure_range = dict.fromkeys(tangents, (0.0, TRUST * error))
        for line, slope in zip(departures, basis.slopes.tolist(), strict=True):
            if trusts_gradient and slope < math.inf:  # Only a curvature that rivals it matters.
                self.unsure_range[line] = MISFIT * slope, math.inf
        self.along_basis = lines = tangents + departures
        self._fit_lengths(lines)

        steps = self._steps(lines)
        lengths = np.where(norms(steps) > 0, norms(steps), np.inf)[:, None]
        self.dual = dual_basis(near.model, steps / lengths)[0] / lengths
        model, rows = near.model, estimated_rows(near.model)
        jacobian = model.jacobian.copy()
        jacobian[rows] += self._slope_errors(lines)[:, rows].T @ self.dual / model.radii
        replace_jacobian(model, jacobian)

    def calibrate(self) -> None:
        """Gives `factor` the curvatures that were measured along the tangents. Then checks that the
        values along one random line follow a parabola, over a span that is beyond any ripple."""
        near, count = self.near, len(self.basis.tangents)
        near.refresh()
        if not count:
            return
        lines = self.along_basis[:count]
        lengths = np.array([line.length for line in lines])
        seconds = self._differences(lines)[1] @ near.multipliers
        self.downhill_lines = [lines[seconds.argmin()]] if seconds.min() < -self.band.low else []
        self.diagonal = np.abs(seconds) @ self.dual[:count] ** 2
        # H gave each tangent a curvature of 1. These are the roots of the true ones.
        roots = np.sqrt(np.maximum(np.abs(seconds), self.band.low)) / lengths
        roots = np.where(lengths > 0, np.maximum(roots, ROOT_EPSILON), 1.0)
        # Axes that H had far too stiff need not be conjugate, and say nothing of the flattest.
        if seconds.min() > self.band.low and 2 * np.log(roots).mean() >= -math.log(NOISE_MARGIN):
            self.least_curvature = (seconds / norms(self._steps(lines)) ** 2).min()
        images = self.basis.tangents @ self.factor.T
        softened = self.factor - (images.T * (1 - roots)) @ (images @ self.factor)
        self.factor = triangularised(near.model, softened, near.n)
        self.basis = self.basis._replace(tangents=self.basis.tangents / roots[:, None])
        try:
            if line := self._random_line(2):
                if line.second_difference < -self.band.low:  # It breaks every symmetry at once.
                    self.downhill_lines = [line]
                second, span = line.second_difference, 0 if self.knows_noise else FIRST_SPACING
                self._judge_growth(self._longer_parabolas(line.step, second, span), abs(second))
        except NotSmooth as not_smooth:
            self.not_smooth = not_smooth

    def basis_lines(self, places: list[int]) -> list[Line]:
        return [self.along_basis[k] for k in places]

    def _random_line(self, seed: int) -> Line | None:
        """A random tangent, measured."""
        tangents = self.basis.tangents
        if not len(tangents):
            return None
        (line,) = self.lines((random_vector(len(tangents), seed) @ tangents)[None])
        self._fit_lengths([line])
        return line if line.length else None

    def _steps(self, lines: list[Line]) -> Array:
        return np.array([line.step for line in lines]).reshape(-1, self.near.n)

    def _differences(self, lines: list[Line]) -> tuple[Array, Array]:
        """The rows' first and second differences, along each line. One with no length has zeros."""
        both = np.zeros((len(lines), 2, self.near.model.count))
        for k, line in enumerate(lines):
            if line.length:
                both[k] = self.parabolas[line]
        return both[:, 0], both[:, 1]

    def _slope_errors(self, lines: list[Line]) -> Array:
        """The rows' first differences along each line, less what their gradients predict."""
        errors: Array = self._differences(lines)[0] - self._steps(lines) @ self.near.rows.normals.T
        return errors

    def _measure(self, lines: list[Line]) -> None:
        near, steps = self.near, self._steps(lines)
        changes = self._changes_at(steps)
        slopes = steps @ near.rows.normals.T
        seconds = 2 * (changes - slopes)
        estimates = zip(lines, (seconds @ near.multipliers).tolist(), strict=True)
        if unsure := [k for k, each in enumerate(estimates) if self._needs_second_value(*each)]:
            others = np.array([[lines[k].other_point(lines[k].length)] for k in unsure])
            seconds[unsure] = self._changes_at(others * steps[unsure]) - others * changes[unsure]
            slopes[unsure] = changes[unsure] - seconds[unsure] / 2
        for k, second in enumerate((seconds @ near.multipliers).tolist()):
            self.parabolas[lines[k]], lines[k].second_difference = (slopes[k], seconds[k]), second

    def _needs_second_value(self, line: Line, second_difference: float) -> bool:
        least, most = self.unsure_range.get(line, (0.0, math.inf))
        per_length = second_difference / line.length
        return not (abs(per_length) < least or per_length > most)

    @cached_property
    def partners(self) -> Partners:
        """No step leaves an equality, so the curvature across one is of no use."""
        is_wanted = np.array([line.length > 0 for line in self.along_basis])
        is_wanted[len(self.basis.tangents) :] &= np.isfinite(self.basis.slopes)
        lines = [self.along_basis[k] for k in np.flatnonzero(is_wanted)]
        slopes, seconds = self._differences(lines)
        rises = (slopes + seconds / 2) @ self.near.multipliers
        places = {line: k for k, line in enumerate(lines)}
        return Partners(places, self._steps(lines), self.dual[is_wanted], rises)

    def _probe(self, line: Line) -> Probe | None:
        """The mixed difference f(s + t) - f(s) - f(t) + f(0) is s'Wt, for each step t of the basis.
        Together they give the change Ws of the gradient."""
        near, (places, steps, duals, rises) = self.near, self.partners
        if line not in self.parabolas:
            self._fit_lengths([line])
        if not line.length:
            return None
        step, (slopes, seconds) = line.step, self.parabolas[line]
        mixed, is_new = np.empty(len(places)), np.ones(len(places), bool)
        if line in places:  # s'Wt = t'Ws, which an earlier probe along the basis has taken.
            for other in self.mixed.keys() & places:
                mixed[places[other]], is_new[places[other]] = self.mixed[other][places[line]], False
        corners = self._changes_at(step + steps[is_new]) - slopes - seconds / 2
        mixed[is_new] = corners @ near.multipliers - rises[is_new]
        self.mixed[line] = mixed
        if near.has_met_wall and np.isnan(mixed).any():
            raise NotSmooth
        change = np.where(np.isnan(mixed), 0, mixed) @ duals
        return Probe(step, change, near.rise(step, slopes), float(seconds @ near.multipliers))
