"""Dense convex quadratic programming in the style of QLD."""

from .result import QPResult
from .solve import solve_qp

__all__ = ["QPResult", "solve_qp"]
