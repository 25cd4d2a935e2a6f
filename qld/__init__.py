"""Dense convex quadratic programming in the style of QLD."""

from .result import QPResult
from .solve import solve_qp, solve_qp_primal

__all__ = ["QPResult", "solve_qp", "solve_qp_primal"]
