"""The least gain that a solution must not leave behind, in whatever units the problem is posed.

The methods consult it at each iteration, so src/termination/tolerance.c keeps it up to date.
"""

from typing import Protocol

from ..base.native import lib
from ..model.model import Model

LOOSEST = 0.1  # A looser relative tolerance would accept any point.


class Tolerance(Protocol):
    """f is the objective. Slopes and curvatures are for a move of one radius."""

    # What the caller asks for
    relative: float  # `tol`, or `eps`
    absolute: float  # a gain that is too small to be wanted, such as SLSQP's `ftol`
    kkt_factor: float  # KKT_FACTOR of param.py: the slack allowed on the tolerance

    # What has been measured
    start: float  # f at the start of the descent
    known_noise: float  # noise that the user has declared, or that the line searches have met
    most_curvature: float  # the largest diagonal entry of the Lagrangian's Hessian
    least_curvature: float  # its least eigenvalue along the directions probed, or 0 if unknown
    rounding: float  # the change of f that the curvature gives for the rounding of x

    # Three sizes of f
    range: float  # the greater of |f| and its fall from the start
    size: float  # the largest of its terms, which may cancel in f itself
    level: float  # |f|; or, if f is mostly a constant, how much it varies

    # What follows from all those, and from the KKT residuals
    is_vanishing: int  # f is on its way to 0, as in an exact fit, and has no digits to settle
    noise: float  # the error of the Lagrangian's values
    most_noise: float  # the most that still leaves a useful answer
    noise_dominates: int  # there is more than that
    negligible: float  # an error or a gain far below what the caller wants
    # The least gain that counts: max(relative * level, absolute, 10 * noise). In it `relative` is
    # at least 1e-10, and `absolute` at most size / 1000. If f is vanishing, it is over |f| / 1000.
    noticeable: float
    first_order_gain: float  # what the KKT residuals would allow if nothing curved
    residual: float  # that gain, relative to `size` or `range`
    imbalance: float  # that gain, relative to the terms of f's gradient


def tolerance_of(model: Model) -> Tolerance:
    tolerance: Tolerance = model._c.tolerance
    return tolerance


def set_tolerance(model: Model, relative: float, absolute: float, kkt_factor: float) -> Tolerance:
    """Gives the model its tolerance, for a descent that starts at its point."""
    tolerance = tolerance_of(model)
    tolerance.relative, tolerance.absolute = min(relative, LOOSEST), absolute
    tolerance.kkt_factor, tolerance.start = max(kkt_factor, 1.0), model.point.objective
    return tolerance


def update_tolerance(model: Model) -> None:
    """Call this after writing a field that was measured."""
    lib.rfsqp_update_tolerance(model._c)


def relative_gain(tolerance: Tolerance, gain: float) -> float:
    """A gain over the objective's size, or over its curvature if that is more."""
    return gain / max(tolerance.size, tolerance.most_curvature)
