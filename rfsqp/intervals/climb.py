"""Finds the local maximizers between the points of a mesh, all at once and from values alone.

Each step samples a stencil of 3^k points, and the top of the quadratic through them. Where that
quadratic is true this is Newton's method. At a kink or a jump it is a pattern search.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..base.arrays import EPSILON, Array
from .grid import product

MOST_STEPS = 150  # a pattern search reaches the last bit of w in about 60
SMOOTH_STEPS = 4  # a climb that takes more may be lost in the noise, which is then measured
TRUE_MODEL = 0.02  # a quadratic that errs by this share of the relief, or the gain, is trusted
REACH = 32.0  # of the quadratic's top, in stencil radii
# Radii, as shares of the box: the largest, and one at which a quadratic may have the last word.
WIDEST, SMALL = 0.25, 3e-4
# Factors on the radius, after a step that found: nothing but the edge of the box; the top of a
# true quadratic, inside the stencil; nothing better; the rim of the stencil; more slope ahead.
AT_EDGE, AT_TOP, AT_REST, AT_RIM, ON_SLOPE = 1e-5, 1 / 64, 1 / 4, 2.0, 4.0
# Noise is read from third differences over steps so short, beside a top, that they hold no more.
NOISE_OFFSET, NOISE_STEP, NOISE_SAMPLES = 1e-5, 1e-10, 7


@dataclass(frozen=True)
class Terrain:
    """`function` gives the values at rows of places, and `height` makes of them what is to rise."""

    function: Callable[[Array], Array]
    height: Callable[[Array], Array]

    def climb(
        self, places: Array, values: Array, radii: Array, low: Array, high: Array, flat: float
    ) -> tuple[Array, Array]:
        """The tops that lie uphill of `places`, and their values.

        Each place has its own box, from `low` to `high`, and a first radius as a share of it. A
        climb ends when no more than `flat` is left to gain.
        """
        places, values, radii = places.copy(), values.copy(), np.minimum(radii, WIDEST)
        last_bit = EPSILON / 4 * (np.maximum(np.abs(low), np.abs(high)) / (high - low)).min(axis=1)
        enough = np.full(len(values), flat)
        live = np.isfinite(values).nonzero()[0]
        for step in range(MOST_STEPS):
            if not len(live):
                break
            if step == SMOOTH_STEPS:
                enough[live] += self.noise(places[live], low[live], high[live])
            places[live], values[live], factors, at_stake = self._step(
                places[live], values[live], radii[live], low[live], high[live]
            )
            radii[live] = np.minimum(radii[live] * factors, WIDEST)
            is_level = at_stake <= enough[live] + 4 * EPSILON * np.abs(values[live])
            live = live[~is_level & np.isfinite(values[live]) & (radii[live] > last_bit[live])]
        return places, values

    def noise(self, places: Array, low: Array, high: Array) -> Array:
        """The error of the values near each place."""
        inward = np.where(places - low < high - places, high - low, low - high)
        steps = NOISE_OFFSET + NOISE_STEP * np.arange(NOISE_SAMPLES)[:, None, None]
        values = self.function((places + steps * inward).reshape(-1, places.shape[1]))
        with np.errstate(all="ignore"):
            noise = np.abs(np.diff(values.reshape(NOISE_SAMPLES, -1), 3, axis=0)).max(axis=0)
        return np.where(np.isfinite(noise), noise, 0.0)

    def _step(
        self, places: Array, values: Array, radii: Array, low: Array, high: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The best places and values so far, a factor for each radius, and what is at stake."""
        count, k = places.shape
        unit = radii[:, None] * (high - low)
        # At an edge the stencil moves inward, so that it keeps its shape.
        least, most = (low - places) / unit, (high - places) / unit
        shift = np.clip(0, least + 1, most - 1)
        stencil = places[:, None] + unit[:, None] * (shift[:, None] + _offsets(k))
        stencil, sampled = self._sample(stencil, places, values, low, high)
        with np.errstate(all="ignore"):
            rises = self.height(sampled) - self.height(values)[:, None]
            relief = np.maximum(rises.max(axis=1), 0) - rises.min(axis=1)
            rises /= relief[:, None]
            rises[~np.isfinite(rises)] = 0
        move, promised = _quadratic_top(rises, least - shift, most - shift)
        guess = places + unit * (shift + move)
        guess, reached = self._sample(guess[:, None], places, values, low, high)

        tried = np.concatenate((places[:, None], guess, stencil), axis=1)
        found = np.column_stack((values, reached, sampled))
        heights = self.height(found)
        best = np.arange(count), heights.argmax(axis=1)
        stride = np.abs((guess[:, 0] - places) / unit).max(axis=1)
        with np.errstate(all="ignore"):
            gain, promised = heights[:, 1] - heights[:, 0], promised * relief
            is_true = np.abs(gain - promised) <= TRUE_MODEL * np.maximum(relief, gain)
            is_inside = is_true & (best[1] <= 1) & (stride < 1)
            has_last_word = is_inside & (stride > 0) & (radii <= SMALL)
            at_stake = np.where(has_last_word, np.maximum(np.abs(gain), np.abs(promised)), relief)
        is_edge = (stride == 0) & (shift != 0).all(axis=1)
        factors = np.select(
            [is_inside & is_edge, is_inside, best[1] == 0, best[1] > 1, stride > REACH / 2],
            [AT_EDGE, AT_TOP, AT_REST, AT_RIM, ON_SLOPE],
            np.where(stride < 1, AT_REST, 1.0),
        )
        return tried[best], found[best], factors, np.maximum(at_stake, np.nan_to_num(gain))

    def _sample(
        self, wanted: Array, places: Array, values: Array, low: Array, high: Array
    ) -> tuple[Array, Array]:
        """Several points for each place, put inside its box, and their values."""
        wanted = np.clip(wanted, low[:, None], high[:, None])
        is_new = (wanted != places[:, None]).any(axis=2)
        sampled = np.repeat(values[:, None], wanted.shape[1], axis=1)
        if is_new.any():
            sampled[is_new] = self.function(wanted[is_new])
        return wanted, sampled


def _quadratic_top(rises: Array, least: Array, most: Array) -> tuple[Array, Array]:
    """A move from the centre of each stencil to the top of its quadratic, and the rise there."""
    k = least.shape[1]
    slope_weights, curvature_weights = _difference_weights(k)
    slope, curvature = rises @ slope_weights, (rises @ curvature_weights).reshape(-1, k, k)
    least, most = np.maximum(least, -REACH), np.minimum(most, REACH)
    move, is_free = np.zeros_like(slope), np.ones_like(slope, bool)
    for _ in range(k):  # Each pass holds the axes that met a limit, and solves for the rest.
        gradient = (slope + np.einsum("pij,pj->pi", curvature, move)) * is_free
        bends, axes = np.linalg.eigh(-curvature * is_free[:, None] * is_free[:, :, None])
        along = np.einsum("pij,pi->pj", axes, gradient)
        along /= np.maximum(bends, np.abs(along) / (2 * REACH) + EPSILON)
        wanted = move + np.einsum("pij,pj->pi", axes, along)
        move = np.clip(wanted, least, most)
        is_free &= move == wanted
    rise = ((slope + np.einsum("pij,pj->pi", curvature, move) / 2) * move).sum(axis=1)
    return move, rises[:, 3**k // 2] + rise


@cache
def _offsets(k: int) -> Array:
    return product([np.array([-1.0, 0.0, 1.0])] * k)


@cache
def _difference_weights(k: int) -> tuple[Array, Array]:
    """Central differences on the stencil, for the gradient and the flattened Hessian."""
    offsets = _offsets(k)
    distance = np.abs(offsets).sum(axis=1)[:, None]
    on_axis = offsets * (distance == 1)
    curvature = np.einsum("si,sj->sij", offsets * (distance == 2), offsets) / 4
    curvature[:, range(k), range(k)] = np.abs(on_axis) - 2 * (distance == 0)
    return on_axis / 2, curvature.reshape(-1, k * k)
