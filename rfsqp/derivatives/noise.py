"""Measures the noise in functions' values, from what a polynomial along a short line leaves over.

This is Hamming's difference table (Moré and Wild, 2011) as a least-squares fit, so that the
points may be irregular and no ripple can hide between them. Noise is what stays the same when
the line changes its length: the remainder of a smooth function or of a kink does not.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.margins import SNR

PLACES = np.array([1.0, 1.93, 3.11, 3.87, 5.07, 6.19, 6.91, 8.03, 9.0])
DEGREE = 4
FIRST_SPACING, RATIO = 1e-4, 16.0  # relative to the radii, and from one line to the next
FIRST_RUNG, LAST_RUNG = -8, 2  # lines, counted from the first
SAME = 4.0  # two estimates within this factor agree
NEGLIGIBLE = 1e-14  # of a function's size: no more than rounding
SLIGHT = 1e-10  # of its value: too little to matter
DEVIATIONS = 2.0  # make the bound on the error


class _Line(NamedTuple):
    """What one line shows of one function."""

    deviation: float  # from the polynomial; infinite if the line could not be sampled
    is_flat: bool = False  # most steps changed nothing
    is_smooth: bool = False  # a polynomial of higher degree would leave much less
    is_negligible: bool = False  # against the change along it
    is_far: bool = False  # its values, or their rounding, dwarf those at the iterate


def measure_noise(
    sample: Callable[[Array], Array | None],
    sizes: Array,
    spacing: float = FIRST_SPACING,
    harmless: Array | float = 0.0,
) -> Array:
    """The error of each function, given the size of its value.

    `sample` returns a row of values for each distance along a line, or None if it cannot.
    An error below `harmless` is not looked into.
    """

    @cache
    def lines(rung: int) -> list[_Line]:
        distances = spacing * RATIO**rung * PLACES
        values = sample(distances)
        if values is None:
            return [_Line(np.inf)] * len(sizes)
        changes = values - values[0]
        coarse, deviations, fine = (_deviations(changes, DEGREE + more) for more in (-1, 0, 1))
        is_flat = (np.diff(values, axis=0) == 0).mean(axis=0) > 0.5
        terms = np.maximum(sizes, np.abs(changes).max(axis=0) / distances[-1])
        is_negligible = deviations <= NEGLIGIBLE * terms
        is_far = np.abs(changes).max(axis=0) > SNR * sizes
        is_far |= is_negligible & (deviations > SLIGHT * sizes)
        is_harmless = deviations < harmless
        columns = (
            deviations,
            is_flat,
            coarse > SAME * fine,
            is_negligible | is_harmless,
            is_far & ~is_harmless,
        )
        return [_Line(*found) for found in zip(*(c.tolist() for c in columns), strict=True)]

    return np.array([DEVIATIONS * _noise(lambda r, k=k: lines(r)[k]) for k in range(len(sizes))])  # type: ignore[misc]


def _deviations(changes: Array, degree: int) -> Array:
    powers = np.vander(PLACES / PLACES[-1], degree + 1)
    left = changes - powers @ (np.linalg.pinv(powers) @ changes)
    deviations: Array = np.hypot.reduce(left, axis=0) / np.sqrt(len(PLACES) - degree - 1)
    return np.nan_to_num(deviations, nan=np.inf, posinf=np.inf)


def _noise(line: Callable[[int], _Line]) -> float:
    def agree(rung: int) -> bool:
        """Whether this line and the next longer one show the same noise."""
        if line(rung + 1).is_smooth or line(rung + 1).deviation == np.inf:
            return False
        short, long = line(rung).deviation, line(rung + 1).deviation
        return line(rung).is_flat or short <= SAME * long <= SAME**2 * short

    first = 0
    while line(first).is_far and first > FIRST_RUNG and not line(first - 2).is_flat:
        first -= 2
    if line(first).is_flat:  # The values are rounded, or constant.
        changing = (line(rung) for rung in range(1, LAST_RUNG + 1) if not line(rung).is_flat)
        found = next(changing, _Line(0.0))
        return found.deviation if found.deviation < np.inf else 0.0
    least = line(first).deviation
    if line(first).is_negligible:
        return least
    for rung in (first - 1, first, *range(first - 2, FIRST_RUNG, -1)):
        # A kink can make two lines agree by chance, but hardly three.
        if agree(rung) and (rung == 0 or line(rung).is_flat or agree(rung - 1) or agree(rung + 1)):
            return max(line(rung).deviation, line(rung + 1).deviation)
        least = min(least, np.inf if line(rung).is_flat else line(rung).deviation)
        if rung < first - 1 and line(rung).is_negligible:
            break
    return least if least < np.inf else 0.0
