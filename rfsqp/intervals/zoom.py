"""Looks closer wherever a sample is far from smooth.

A resonance may be far narrower than the sample's spacing. Its tails are not: they bend the nearest
few values, though they may make no peak among them.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import EPSILON, Array, Indices
from ..base.margins import SNR
from .grid import Grid

ORDER = 4  # of the differences, which span as many spacings
# In spacings. A tail's differences fall a thousandfold over so many, and those of noise do not.
APART = (6, 7, 8)
OUTSTANDING = 10.0
WINDOW = np.linspace(0, 1, 8 * ORDER + 1)  # each is eight times as fine as the last
MOST_WINDOWS = 10  # one inside the other
RESOLVED = 1e-4  # of a window's range: the differences that a smooth function leaves


@np.errstate(all="ignore")
def rough_spans(grid: Grid, values: Array, most: int) -> tuple[Indices, Indices]:
    """The first and last points of the roughest stretches of the grid's lines."""
    found = [(np.empty(0), np.arange(0), np.arange(0))]
    for numbers, axis in grid.lines():
        misfits = _misfits(axis, values[numbers])
        padded = np.pad(misfits, ((0, 0), (max(APART), max(APART))))

        def shifted(by: int, padded: Array = padded, count: int = misfits.shape[1]) -> Array:
            return padded[:, max(APART) + by :][:, :count]

        is_rough = (misfits > shifted(-1)) & (misfits >= shifted(1))
        for by in APART:
            is_rough &= misfits > OUTSTANDING * np.maximum(shifted(by), shifted(-by))
        lines, firsts = is_rough.nonzero()
        found.append((misfits[is_rough], numbers[lines, firsts], numbers[lines, firsts + ORDER]))
    sizes, first, last = map(np.concatenate, zip(*found, strict=True))
    roughest = np.argsort(-sizes)[:most]
    return first[roughest], last[roughest]


def zoom(
    function: Callable[[Array], Array], height: Callable[[Array], Array], first: Array, last: Array
) -> Iterator[tuple[Indices, Array, Array, Array]]:
    """Samples each segment, then the roughest part of that, and so on. For each window with a peak
    inside, it yields the segment's number, the peak's place and value, and the step to the next."""
    live = np.arange(len(first))
    for _ in range(MOST_WINDOWS):
        if not len(live):
            return
        places = first[:, None] + WINDOW[:, None] * (last - first)[:, None]
        places = places.clip(first[:, None], last[:, None])
        values = function(places.reshape(-1, first.shape[1])).reshape(len(live), -1)
        heights = height(values)
        is_peak = (heights[:, 1:-1] > heights[:, :-2]) & (heights[:, 1:-1] >= heights[:, 2:])
        rows = np.flatnonzero(is_peak.any(axis=1))
        peaks = rows, 1 + np.where(is_peak, heights[:, 1:-1], -np.inf)[rows].argmax(axis=1)
        yield live[rows], places[peaks], values[peaks], (last - first)[rows] * WINDOW[1]

        with np.errstate(all="ignore"):
            misfits = _misfits(WINDOW, values)
            rows = (misfits.max(axis=1) > RESOLVED * np.ptp(values, axis=1)).nonzero()[0]
        start = misfits[rows].argmax(axis=1)
        live, first, last = live[rows], places[rows, start], places[rows, start + ORDER]


def _misfits(axis: Array, values: Array) -> Array:
    """How far each run of ORDER + 1 values of a row is from a cubic, beyond their rounding."""
    differences = values
    for k in range(1, ORDER + 1):
        widths = axis[k:] - axis[:-k]
        differences = np.diff(differences) / widths
    misfits = np.abs(differences) * (widths / ORDER) ** ORDER
    is_real = np.isfinite(misfits) & (
        misfits > SNR * EPSILON * np.abs(values[:, ORDER // 2 : -(ORDER // 2)])
    )
    return np.where(is_real, misfits, 0.0)
