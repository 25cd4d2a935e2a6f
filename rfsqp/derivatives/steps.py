"""Finds each variable's step for central differences, as Shi, Xie, Xuan and Nocedal (2022) do.

A step is right when a step four times as long gives a slope that differs by a few times what
the noise could explain. A variable to which nothing responds gets a longer one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Flags

RATIO = 4.0
LONGEST_STEP, SHORTEST_STEP = 1 / 16, 1e-14  # relative to the radii
TRUNCATED = 30.0  # times the noise: the slopes' disagreement at which the step is too long
LEAST_SNR = 1e3  # the signal-to-noise ratio of a change that is worth dividing by
EXACT = 1e-10  # of a function's change: a disagreement that does not matter


class Stencil(NamedTuple):
    """Central differences: a row for each function, a column for each variable."""

    slopes: Array  # for a move of one radius
    bends: Array  # the second differences


def fit_steps(
    measure: Callable[[Array], Stencil], steps: Array, noise: Array
) -> tuple[Array, Stencil]:
    """Returns relative steps, and the differences at them. `measure` skips a step of 0.

    Second differences that the longer step does not bear out come back as 0.
    """
    noise = noise[:, None]
    near, far = measure(steps), measure(RATIO * steps)
    has_shrunk = np.zeros(len(steps), bool)
    while True:
        with np.errstate(all="ignore"):
            change = np.abs(near.slopes) + np.abs(near.bends) / steps**2
            explained = TRUNCATED * noise / steps + EXACT * change
            is_smooth = (np.abs(far.slopes - near.slopes) <= explained).all(axis=0)
            response = np.abs(far.slopes) * steps + np.abs(far.bends) / RATIO**2
        # A function that does not depend on the variable has no say, unless none does.
        is_faint = ((response > 0) & (response < LEAST_SNR * noise)).any(axis=0) | ~response.any(
            axis=0
        )
        shrinks = ~is_smooth & (steps > SHORTEST_STEP)
        grows = is_smooth & is_faint & ~has_shrunk & (steps > 0) & (RATIO * steps <= LONGEST_STEP)
        if not (shrinks | grows).any():
            is_parabola = np.abs(far.bends / RATIO**2 - near.bends) <= np.abs(near.bends) / 4
            return steps, near._replace(bends=np.where(is_parabola, near.bends, 0.0))
        has_shrunk |= shrinks
        steps = np.where(shrinks, steps / RATIO, np.where(grows, steps * RATIO, steps))
        new = measure(np.where(shrinks, steps, np.where(grows, RATIO * steps, 0.0)))
        near, far = _chosen(shrinks, new, grows, far, near), _chosen(shrinks, near, grows, new, far)


def _chosen(first: Flags, a: Stencil, second: Flags, b: Stencil, otherwise: Stencil) -> Stencil:
    parts = zip(a, b, otherwise, strict=True)
    return Stencil(*(np.where(first, p, np.where(second, q, r)) for p, q, r in parts))
