"""One model with its data, in the form that `scipy.optimize.minimize` takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from examples.problems.case import Array


@dataclass(frozen=True)
class Instance:
    fun: Callable[[Array], float]
    jac: Callable[[Array], Array]
    x0: Array
    bounds: Sequence[tuple[float | None, float | None]] | None = None
    constraints: Sequence[dict[str, Any]] = ()
    has_local_minima: bool = False  # so that any KKT point is an answer


def equality(fun: Callable[[Array], Any], jac: Callable[[Array], Any]) -> dict[str, Any]:
    return {"type": "eq", "fun": fun, "jac": jac}


def inequality(fun: Callable[[Array], Any], jac: Callable[[Array], Any]) -> dict[str, Any]:
    """The values must not be negative."""
    return {"type": "ineq", "fun": fun, "jac": jac}
