"""The calls in SciPy's conventions: minimize() and minimax()."""

__all__: list[str] = []
