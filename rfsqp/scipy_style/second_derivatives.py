"""The user's exact Hessians, in SciPy's form, as parts of the Hessian of the Lagrangian."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..base import limits
from ..base.arrays import FLOAT, Array
from ..problem.family import Family, Mirrored, layers
from ..problem.problem import Block, GivenHessian
from ..problem.returned import real_array
from ..problem.sparsity import AnyMatrix, is_sparse
from .constraint import Constraint
from .options import warn


def given_hessians(
    hess: Any,
    args: tuple[Any, ...],
    objective: Block,
    is_minimax: bool,
    constraints: list[Constraint],
    is_sparse_method: bool,
) -> list[GivenHessian]:
    """For the dense method there are none, unless every nonlinear function has one."""
    needs_all = not is_sparse_method
    if needs_all and not callable(hess):
        return []
    lacking = [each.name for each in constraints if each.is_nonlinear and not callable(each.hess)]
    if needs_all and lacking:
        warn(f"{lacking[0]} has no hess(x, v), so all second derivatives are estimated")
        return []

    def of_objective(x: Array, multipliers: Mapping[Family, Array]) -> AnyMatrix:
        weights = multipliers[objective.family]
        if isinstance(objective.family, Mirrored):
            weights = Mirrored.signed(weights)
        weights = layers(objective.family)[-1].shaped(weights)
        return _matrix("hess", hess(x.copy(), *[weights] * is_minimax, *args), len(x))

    found = [GivenHessian([objective.family], of_objective)] * callable(hess)
    for each in constraints:
        if callable(each.hess):
            name, families = f"the hess of {each.name}", [block.family for block in each.blocks]
            found.append(GivenHessian(families, partial(_of_constraint, name, each)))
    return found


def _of_constraint(
    name: str, constraint: Constraint, x: Array, multipliers: Mapping[Family, Array]
) -> AnyMatrix:
    return _matrix(name, constraint.hess(x.copy(), constraint.multipliers(multipliers)), len(x))


def _matrix(name: str, returned: Any, n: int) -> AnyMatrix:
    if is_sparse(returned) and returned.ndim == 2 and returned.dtype.kind in "fiu":
        matrix = returned.tocsr().astype(FLOAT, copy=False)
    elif hasattr(returned, "matmat") and n > limits.MAX_VARIABLES:
        return None  # A LinearOperator shows its entries only as a dense matrix.
    else:
        is_operator = hasattr(returned, "matmat")
        matrix = np.atleast_2d(
            real_array(name, returned.matmat(np.eye(n)) if is_operator else returned)
        )
    if matrix.shape != (n, n):
        raise ValueError(f"{name} returned shape {matrix.shape}, but {(n, n)} was expected")
    return matrix
