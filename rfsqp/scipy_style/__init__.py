"""The calls in SciPy's conventions: minimize(), minimax(), and standing in for SLSQP."""

from .replacing import replacing_slsqp

__all__ = ["replacing_slsqp"]
