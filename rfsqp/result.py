"""The result of `minimize`, `minimax` and `multistart`."""

from typing import Any

import numpy as np


class Result(dict[str, Any]):
    """A dictionary whose keys are also attributes, like SciPy's `OptimizeResult`."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        with np.printoptions(threshold=12, edgeitems=3, linewidth=200):
            return "\n".join(f"{key:>{width}}: {_brief(value)}" for key, value in self.items())


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return f"<array of shape {value.shape}>"
    if isinstance(value, list) and value and (len(value) > 6 or isinstance(value[0], dict)):
        return f"<list of {len(value)}>"
    return str(value)
