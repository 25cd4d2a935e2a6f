"""At a kink no one gradient vanishes, but a convex combination of those nearby does.

This is a proximal bundle method. Each cut is a function's linearisation at a point nearby. The
QP on all cuts either promises no noticeable gain, which certifies the minimum, or gives a step.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import EPSILON, Array, Indices
from ...base.margins import NOISE_MARGIN
from ...derivatives.moves import Request
from ...model.neighbourhood import Neighbourhood, Rows
from ...model.tolerance import Tolerance
from ...problem.problem import EQUALITIES, OBJECTIVE, Point
from .finding import Lower, Minimum, Unproven
from .newton import CUT

NOT_SMOOTH = "a function is not smooth here"
STEP = 1e-8  # of a difference, in radii, for values that are exact but for rounding
JITTER = 100.0  # a sample moves this many steps at random, so that no difference spans a kink
CLEAR = 30.0  # a sample is this many times farther from the iterate than it moves at random
STRAIGHT = 1e-3  # a second difference below this share of the first spans none
DISTRUST = 1e-2  # a cut from a distance r is lowered by this times r^2, in case f is not convex
SHARPEST = 1e-2  # the tolerance on x, times this and the objective's terms, is a gain to want
STALL, BLUNTEST = 3, 1e3
ATTAINABLE = 1e-5
FLATTEST = 1e3  # the least weight of the step's length, over the gain that is noticeable


class Cuts(NamedTuple):
    """Linearisations in the user's units, one a row."""

    places: Indices
    points: Array
    values: Array
    gradients: Array


class Bundle:
    def __init__(self, tolerance: Tolerance, n: int) -> None:
        self.tolerance = tolerance
        self.cuts = Cuts(np.empty(0, np.intp), np.empty((0, n)), np.empty(0), np.empty((0, n)))
        self.random = np.random.default_rng(0)
        self.weight = 0.0  # of the step's squared length
        self.terms = 0.0  # of the objective, from gradients that can be trusted
        self.bluntness = 1.0  # grows as the samples stall, and brings them nearer
        self.multipliers = np.empty(0)  # of the cuts, at a minimum

    def look(self, near: Neighbourhood) -> Minimum | Lower | Unproven:
        """Returns a lower point, or what is known of this one. The cuts are kept for the next."""
        if not self.weight:
            self._sample(near, np.zeros(near.n))
            self.weight = 100 * self.terms
        promises = []
        for _ in range(10 * near.n + 40):
            if not self.weight > 0:
                break
            noticeable = self._noticeable()
            solved = self._solve(near, noticeable)
            if solved is None:
                break
            rows, step, promised = solved
            if promised <= noticeable:
                if not self._is_credible(rows, near.model.kkt.terms):
                    break
                return Minimum(max(promised, 0.0), is_kink=True)
            promises.append(promised)
            if len(promises) > STALL and promised > 0.99 * promises[-STALL - 1]:
                # The piece that blocks the step is too thin for the samples to land on.
                if self.bluntness >= BLUNTEST:
                    break
                self.bluntness *= 10
                promises.clear()
            if (point := self._search(near, rows, step, promised, noticeable)) is not None:
                return Lower(point)
        return Unproven(NOT_SMOOTH)

    def _is_credible(self, rows: Rows, model_terms: float) -> bool:
        """Cuts of a constraint that is not convex can close in on any point. And the model's own
        differences can be so wrong that the rounding they imply would excuse any gain."""
        level = self.tolerance.level
        forces = np.abs(self.multipliers) * np.abs(rows.normals).sum(axis=1)
        pull = forces[rows.kinds != OBJECTIVE].sum()
        would_excuse = NOISE_MARGIN * EPSILON * model_terms > ATTAINABLE * level
        return bool(max(pull, model_terms * would_excuse) <= BLUNTEST * max(self.terms, level))

    def _noticeable(self) -> float:
        """A steep kink makes the tolerance on x a large gain. It excuses none that looks large."""
        tolerance = self.tolerance
        attainable = ATTAINABLE * tolerance.level
        by_step = tolerance.step * min(SHARPEST * self.terms, tolerance.range)
        gain = max(tolerance.gain, min(by_step, max(attainable, tolerance.step)))
        return max(gain, min(gain * self.bluntness, attainable))

    def _solve(self, near: Neighbourhood, noticeable: float) -> tuple[Rows, Array, float] | None:
        """Lets the step grow until it promises a noticeable gain, or can grow no more."""
        rows = self._rows(near)
        least = max(FLATTEST * noticeable, 1e-9 * self.terms)
        self.weight = max(self.weight, least)
        while (found := near.proximal_step(rows, self.weight)) is not None:
            (step, promised), self.multipliers = found, rows.multipliers.copy()
            if promised > noticeable or self.weight <= least:
                return rows, step, promised
            self.weight = max(self.weight / 10, least)
        return None

    def _rows(self, near: Neighbourhood) -> Rows:
        cuts = self.cuts
        offsets = (near.centre.x - cuts.points) / near.units
        normals, here = cuts.gradients * near.units, near.centre.values[cuts.places]
        errors = np.abs(here - cuts.values - (normals * offsets).sum(axis=1))
        distrust = DISTRUST * np.abs(normals).sum(axis=1) * np.abs(offsets).max(axis=1) ** 2
        return near.rows_from(cuts.places, normals, here - np.maximum(errors, distrust))

    def _search(
        self, near: Neighbourhood, rows: Rows, step: Array, promised: float, noticeable: float
    ) -> Point | None:
        """Either way, adds the cuts of the last point that failed."""
        t, failed = 1.0, None
        while True:
            trial = near.at(t * step)
            point = near.complete(near.restore(trial, rows))
            if near.gain(point) > max(0.1 * t * promised, 2 * self.tolerance.noise):
                break
            failed, point = trial, None
            t /= CUT
            if t * promised < noticeable / CUT or t * np.abs(step).max() < CLEAR * JITTER * STEP:
                break
        self.weight *= 1 / CUT if t == 1 else 1.0 if point is None else min(1 / t, CUT)
        self._forget(near)
        if failed is not None:
            self._sample(near, near.step_to(failed))
        if point is not None:
            self._sample(near, near.step_to(point))
        return point

    def _forget(self, near: Neighbourhood) -> None:
        """Keeps the cuts that bind, and the latest of each function: several, if it binds."""
        keep = self.multipliers != 0
        binding = self.cuts.places[keep]
        for place in np.unique(self.cuts.places):
            count = 2 * near.n + 4 if place in binding else 1
            keep[np.flatnonzero(self.cuts.places == place)[-count:]] = True
        self.cuts = Cuts(*(part[keep] for part in self.cuts))

    def _sample(self, near: Neighbourhood, step: Array) -> None:
        model = near.model
        noise = self.tolerance.noise / self.tolerance.size
        relative = min(STEP * np.sqrt(max(noise / (100 * EPSILON), 1.0)), 1e-4)
        if length := np.abs(step).max():
            relative = min(
                relative, max(length / (CLEAR * JITTER * self.bluntness), relative / 1e3)
            )
        # So near the tip of a cone, every difference bends as if it spanned a kink.
        for reach in (JITTER, JITTER * CLEAR, JITTER * CLEAR):
            jitter = reach * relative * self.random.uniform(-1, 1, near.n)
            point = near.at(step + jitter if model.gradients.estimated else step)
            if not near.stays_inside or near.is_inside(point):
                near.complete(point)
                if self._add(near, point, relative):
                    return
                continue
            is_whole = self._add(near, point, relative)
            inside = near.restore(point)
            if inside is not None and near.complete(inside):
                is_whole = self._add(near, inside, relative)
            if is_whole:
                return

    def _add(self, near: Neighbourhood, point: Point, relative: float) -> bool:
        """Adds the cuts at a point. Returns False if a difference spanned a kink."""
        model, requests = near.model, []
        for block, known in zip(model.blocks, model.requests, strict=True):
            values = point.parts[block.family]
            members = np.union1d(known.members, [values.argmax()]).astype(np.intp)
            members = members[: len(members) * bool(np.isfinite(values[members]).all())]
            out = np.zeros((2, len(members), near.n))
            requests.append(Request(block.family, members, values[members], *out))
        if not np.isfinite(
            np.concatenate([point.parts[b.family] for b in near.constraints] + [[]])
        ).all():
            return False
        scheme = model.differences.scheme(near.n, relative, central=True)
        model.gradients.fill(point, requests, scheme)
        places = np.concatenate(
            [entry.start + r.members for entry, r in zip(model.table, requests, strict=True)]
        )
        gradients = np.vstack([request.out for request in requests])
        bends = np.abs(np.vstack([request.bends for request in requests])).max(axis=1)  # type: ignore[misc]
        rows = near.rows_from(places, gradients, point.values[places])
        allowed = STRAIGHT * np.abs(gradients) @ scheme.steps(point.x) + 8 * rows.noise
        is_sound = np.isfinite(allowed) & (bends <= allowed)
        places, gradients, kinds = places[is_sound], gradients[is_sound], rows.kinds[is_sound]

        terms = np.abs(gradients[kinds == OBJECTIVE]) @ near.units
        self.terms = self.terms or float(terms.max(initial=0.0))
        # An equality has one gradient, the latest, and an affine function needs no more.
        is_affine = np.array([block.affine for block in model.blocks])
        blocks = np.searchsorted([entry.start for entry in model.table], places, "right") - 1
        is_old = ~np.isin(self.cuts.places, places[np.isin(kinds, EQUALITIES) | is_affine[blocks]])
        new = places, np.tile(point.x, (len(places), 1)), point.values[places], gradients
        parts = zip(self.cuts, new, strict=True)
        self.cuts = Cuts._make(np.concatenate((old[is_old], more)) for old, more in parts)
        return bool(is_sound.all())
