"""The typical size of each variable.

Newton's step needs no units. But the shift of the Hessian, the norm of the violation, the first mu
and the first distance from a bound do. They all follow from the variables' sizes and the slopes.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..problem.problem import Problem
from ..run.scale import BAND, is_outside
from .system import Entries

# The constraints' values and Jacobian at the start, given the radii for any differences.
Linearise = Callable[[Array], tuple[Array, sparse.csr_array]]
UNUSUAL = 0.1  # If this share of the variables are far from 1, so may the others be.
FEW = 4  # In a longer row, a variable is measured against so many average terms.
GROWTH = 10.0  # A scale grows to at most this times the variable itself.
ROUNDS = 3  # in which sizes spread from the variables that have one to their neighbours


def first_scale(problem: Problem, x: Array, linearise: Linearise) -> tuple[Array, bool]:
    """Ones, unless the start and the bounds show that the variables are in other units. The flag
    says whether they do."""
    sides = np.abs([problem.lower, problem.upper])
    reach, limits = sides.max(axis=0), np.where(sides < np.inf, sides, 0.0).max(axis=0)
    x = np.where(np.abs(x) > 1e-12 * limits, x, 0.0)  # The rest is the rounding of a 0.
    own = np.where(x != 0, np.abs(x), limits)
    # A large bound is no hint, since it often stands for none.
    hints = np.where(x != 0, own, np.minimum(own, 1.0))[(own > 0) & (problem.lower < problem.upper)]
    if not is_outside(hints).sum() > UNUSUAL * len(hints):
        return np.where(reach > 0, np.minimum(reach, 1.0), 1.0), False
    guess = np.where(own > 0, own, np.median(hints))
    sizes = np.minimum(_natural_sizes(x, *linearise(guess), guess), reach)
    sizes = np.minimum(sizes, np.where(x != 0, BAND * own, max(guess.max(), 1.0)))
    return np.where(sizes > 0, sizes, 1.0), True


def grown_scale(
    scale: Array, x: Array, values: Array, jacobian: sparse.csr_array, felt: Array
) -> Array:
    """A start of 0, or of its rounding, says little. So a scale that was inferred grows, with the
    variable, or to the least move that is `felt` in the objective."""
    sizes = _natural_sizes(x, values, jacobian, np.maximum(felt, scale))
    grown: Array = np.maximum(scale, np.minimum(sizes, np.maximum(GROWTH * np.abs(x), felt)))
    return grown


def _natural_sizes(x: Array, values: Array, jacobian: sparse.csr_array, otherwise: Array) -> Array:
    """For each variable, the least size at which its term would be the whole of some constraint.
    `values` are those of the Jacobian's first rows, which are the constraints."""
    count, known = len(values), np.abs(x)
    rows, columns, slopes = Entries.of(abs(jacobian[:count]))
    lengths = np.diff(jacobian.indptr[: count + 1])
    for _ in range(ROUNDS):
        terms = np.abs(values) + np.bincount(rows, slopes * known[columns], count)
        terms = np.where(terms > 0, terms / np.maximum(lengths / FEW, 1), np.inf)
        sizes = np.full(len(x), np.inf)
        np.fmin.at(sizes, columns, terms[rows] / slopes)
        if known.all():
            break
        known = np.where((known == 0) & (sizes < np.inf), sizes, known)
    return np.maximum(np.where(sizes < np.inf, sizes, otherwise), np.abs(x))
