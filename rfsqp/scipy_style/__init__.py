"""The calls in SciPy's conventions: minimize(), minimax(), and standing in for SLSQP."""
