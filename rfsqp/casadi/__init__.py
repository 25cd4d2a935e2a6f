"""Solves CasADi's models: `nlpsol` takes its dict of x, f, g and p, and `solve` an `Opti`."""

from ..base.extras import require_extra

require_extra("models", "rfsqp.casadi")

from .opti import solve  # noqa: E402
from .solver import nlpsol  # noqa: E402

__all__ = ["nlpsol", "solve"]
