"""The directions in which the test may probe: along the active constraints, and off each one."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import EPSILON, Array, Flags, Indices
from ..base.margins import COARSEST, NOISE_MARGIN
from ..problem.problem import LINEAR_EQUALITY, NONLINEAR, NONLINEAR_EQUALITY
from .linear_algebra import (
    ROOT_EPSILON,
    complement,
    dual_basis,
    largest,
    norms,
    orthogonalised,
    solve_transposed,
    triangularised,
)
from .lines import LONGEST_PROBE, Band
from .neighbourhood import Neighbourhood
from .steps import slides

MOST_BEND = 8.0  # the most that a constraint is expected to curve, against its slope


class Basis(NamedTuple):
    """Directions are rows. Each has length 1 in the norm of H, and is conjugate to the tangents."""

    tangents: Array
    null_space: Array  # orthonormal rows with the same span as the tangents
    departures: Array  # each leaves one active constraint for its inside, and keeps the others
    slopes: Array  # the objective's along each departure. It is infinite for an equality.
    inward: Array  # a move of about a radius into all the curved inequalities that bind

    def along_axes(self, near: Neighbourhood) -> "Basis":
        """With H's principal axes for tangents, so that no flat one takes in a stiff one."""
        return self._replace(tangents=orthogonalised(near.model, self.tangents, cosine=1e-2))


def choose_basis(near: Neighbourhood, band: Band, factor: Array) -> Basis:
    """`factor` is that of H."""
    model, rows, n = near.model, near.rows, near.n
    normals = near.against_leader(rows.normals)
    held = _held_rows(near, _is_in_reach(near, band, factor, normals, rows.limits))
    # A bound is held exactly, by leaving its variable out.
    is_free = ~_is_in_reach(near, band, factor, np.eye(n), np.minimum(near.upper, -near.lower))

    lengths = norms(normals[held])
    normals = normals[held] / lengths[:, None]
    least = min(NOISE_MARGIN * max(ROOT_EPSILON, model.differences.accuracy), COARSEST)
    dual, span = dual_basis(model, normals[:, is_free], least)
    raisers = _in_all_variables(dual, is_free)  # each raises one held row by 1, and no other
    null_space = _in_all_variables(complement(model, span), is_free)

    kinds, multipliers = rows.kinds[held], near.multipliers[held] * lengths
    is_dependent = norms(dual) == 0
    may_leave = ~is_dependent & (kinds != LINEAR_EQUALITY)
    off_bounds, bound_slopes = _off_bounds(near, is_free, normals, raisers)
    departures = np.concatenate((-raisers[may_leave], off_bounds))
    row_slopes = np.where(kinds == NONLINEAR_EQUALITY, np.inf, multipliers)[may_leave]
    slopes = np.concatenate((row_slopes, bound_slopes))
    # A departure also leaves the inequalities that depend on its own.
    slopes += np.abs(departures @ normals.T) @ (
        multipliers * (is_dependent & ~rows.is_equality[held])
    )
    slopes[slopes < NOISE_MARGIN * model.kkt.linear_gain] = 0  # The KKT residual could cancel it.

    tangents, conjugate, sizes = _conjugated(near, factor, null_space, departures)
    curved = np.flatnonzero(((kinds == NONLINEAR) & (multipliers != 0))[may_leave])
    inward = _inward(conjugate[curved], departures[curved])
    return Basis(tangents, null_space, conjugate / sizes[:, None], slopes / sizes, inward)


def _is_in_reach(
    near: Neighbourhood, band: Band, factor: Array, normals: Array, slacks: Array
) -> Flags:
    """The constraints that a probe could meet. One of length t in the norm of H changes a
    constraint by at most t |R^-T normal|."""
    farthest = 4 * np.sqrt(band.high)
    lengths = norms(normals)
    is_near: Flags = slacks < LONGEST_PROBE * lengths
    # |R^-T normal| is at least |normal| / |R|, which settles most of them with no solve.
    (unsure,) = (is_near & (slacks * norms(factor.ravel()) > farthest * lengths)).nonzero()
    if len(unsure):
        widths = norms(solve_transposed(near.model, factor, normals[unsure].T).T)
        is_near[unsure] = slacks[unsure] < farthest * widths
    return is_near


def _held_rows(near: Neighbourhood, is_in_reach: Flags) -> Indices:
    """In order of precedence, for where they depend on each other: the equalities, the rows with
    multipliers, and any other inequality that the probes must not cross."""
    rows = near.rows
    binds = rows.is_equality | (near.multipliers != 0)
    (held,) = (is_in_reach & (binds | (near.stays_inside & ~rows.is_objective))).nonzero()
    in_order: Indices = held[np.lexsort((~binds[held], ~rows.is_equality[held]))]
    return in_order


def _in_all_variables(directions: Array, is_free: Flags) -> Array:
    whole = np.zeros((len(directions), len(is_free)))
    whole[:, is_free] = directions
    return whole


def _off_bounds(
    near: Neighbourhood, is_free: Flags, normals: Array, raisers: Array
) -> tuple[Array, Array]:
    """The departures from the bounds, and the objective's slopes along them."""
    (held,) = (~is_free & (near.lower < near.upper)).nonzero()
    outward = np.where(near.upper < -near.lower, 1.0, -1.0)[held]
    departures = normals[:, held].T @ raisers  # The free variables keep the rows as they are.
    departures[np.arange(len(held)), held] = -1
    return outward[:, None] * departures, outward * near.bound_multipliers[held]


def _conjugated(
    near: Neighbourhood, factor: Array, null_space: Array, departures: Array
) -> tuple[Array, Array, Array]:
    """Gram-Schmidt in the inner product of H, by a QR factorisation of R times the directions.
    Returns the tangents; the departures less their parts along those; and the norms of these."""
    count = len(null_space)
    images = triangularised(near.model, factor @ np.concatenate((null_space, departures)).T, count)
    pivots = images.diagonal()[:count]
    np.fill_diagonal(images[:count, :count], np.maximum(pivots, EPSILON * largest(pivots)))
    tangents = solve_transposed(near.model, images, null_space)
    conjugate = departures - images[:count, count:].T @ tangents
    return tangents, conjugate, norms(images[count:, count:].T)


def _inward(conjugate: Array, shortest: Array) -> Array:
    """The sum of some departures: in their conjugate forms if that is short enough."""
    cheapest, plain = conjugate.sum(axis=0), shortest.sum(axis=0)
    move: Array = plain if slides(cheapest, plain) else cheapest
    return move if largest(move) < MOST_BEND else 0 * plain
