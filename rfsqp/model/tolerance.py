"""The least gain that a solution must not leave behind. The C keeps it up to date."""

from typing import Protocol

from .model import Model

LOOSEST = 0.1  # of the tolerance, as a share of the objective


class Tolerance(Protocol):
    """core.h explains each field."""

    step: float
    leeway: float
    unwanted: float
    start: float
    own_noise: float
    stiffest: float
    flattest: float
    range: float
    size: float
    level: float
    is_vanishing: int
    noise: float
    most_noise: float
    noise_dominates: int
    gain: float
    harmless: float
    first_order_gain: float
    residual: float
    imbalance: float


def tolerance_of(model: Model) -> Tolerance:
    tolerance: Tolerance = model._c.tolerance
    return tolerance


def set_tolerance(model: Model, step: float, leeway: float, unwanted: float) -> Tolerance:
    """The model's own, for a run that starts at its point."""
    tolerance = tolerance_of(model)
    tolerance.step, tolerance.leeway = min(step, LOOSEST), max(leeway, 1.0)
    tolerance.unwanted, tolerance.start = unwanted, model.point.objective
    return tolerance


def share(tolerance: Tolerance, gain: float) -> float:
    """A gain against the objective's size, or its measured curvature if that is more."""
    return gain / max(tolerance.size, tolerance.stiffest)
