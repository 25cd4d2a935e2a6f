"""The calls in SciPy's conventions: minimize() and minimax()."""
