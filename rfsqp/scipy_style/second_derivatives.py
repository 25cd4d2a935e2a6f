"""The user's exact Hessians, in SciPy's form, as the Hessian of the Lagrangian."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..problem.family import Family, Mirrored
from ..problem.problem import Block
from ..problem.returned import real_array
from .constraint import Constraint
from .options import warn


def lagrangian_hessian(
    hess: Any,
    args: tuple[Any, ...],
    objective: Block,
    is_minimax: bool,
    constraints: list[Constraint],
) -> Callable[[Array, Mapping[Family, Array]], Array] | None:
    """None, which means SR1, unless every nonlinear function has a Hessian."""
    if not callable(hess):
        return None
    curved = [constraint for constraint in constraints if constraint.is_nonlinear]
    if lacking := [constraint.name for constraint in curved if not callable(constraint.hess)]:
        warn(f"{lacking[0]} has no hess(x, v), so all second derivatives are estimated")
        return None

    def hessian(x: Array, multipliers: Mapping[Family, Array]) -> Array:
        weights = multipliers[objective.family]
        if isinstance(objective.family, Mirrored):
            weights = Mirrored.signed(weights)
        total = _matrix("hess", hess(x.copy(), *[weights] * is_minimax, *args), len(x))
        for constraint in curved:
            returned = constraint.hess(x.copy(), constraint.multipliers(multipliers))
            total += _matrix(f"the hess of {constraint.name}", returned, len(x))
        return total

    return hessian


def _matrix(name: str, returned: Any, n: int) -> Array:
    if hasattr(returned, "matmat"):  # a LinearOperator
        returned = returned.matmat(np.eye(n))
    matrix = np.atleast_2d(real_array(name, returned))
    if matrix.shape != (n, n):
        raise ValueError(f"{name} returned shape {matrix.shape}, but {(n, n)} was expected")
    return matrix
