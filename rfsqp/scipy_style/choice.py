"""The argument `method`, and what it is by default."""

from collections.abc import Callable
from typing import Any

from ..base import limits
from ..base.arrays import Array
from ..base.extras import has_extra, require_extra
from ..problem.problem import LINEAR_EQUALITY, NONLINEAR, Block
from ..problem.sparsity import is_sparse
from ..solve.methods import METHODS
from ..tunables import suggestion
from .constraint import Constraint
from .options import warn

CROSSOVER = 200  # variables. docs/barrier.md has the measurement.
SPARSE = 0.1  # the largest share of nonzeros at which a matrix is worth keeping sparse


def read_method(method: Any) -> str | None:
    """None leaves the choice until the problem is known."""
    if method is not None and (name := str(method).lower()) not in METHODS:
        advice = " Leave it out for the default." if name == "slsqp" else suggestion(name, METHODS)
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}.{advice}")
    if method is not None and name == "barrier":
        require_extra("sparse", 'method="barrier"')
    return None if method is None else name


def method_by_size(
    method: str | None, n: int, has_mesh: bool, linear_rows: dict[str, int]
) -> str | None:
    """What can be settled with no call of a function. It refuses a problem that is too large."""
    if method == "barrier" and has_mesh:
        raise ValueError('method "barrier" takes no mesh or Interval; use method="rfsqp"')
    method = method or ("rfsqp" if has_mesh else None)
    if method == "barrier":
        return method
    try:
        limits.check_variables("x0", n)
        for name, count in linear_rows.items():
            limits.check_rows(count, n, name)
    except ValueError as error:
        if has_mesh:
            raise
        if method is None and has_extra("sparse"):
            return "barrier"
        advice = 'method="barrier" takes more, with the extra: pip install "rfsqp[sparse]"'
        raise ValueError(f"{error}. {advice}") from None
    return method or ("rfsqp" if n < CROSSOVER else None)


def method_by_sparsity(
    x0: Array, constraints: list[Constraint], hess: Callable[[], Any] | None
) -> str:
    """For a large problem, whose constraints have been called at x0."""
    n, blocks = len(x0), [block for each in constraints for block in each.blocks]
    # The objective's Hessian counts if nothing forbids a call of it here.
    may_call = hess is not None and not any(k.kind == NONLINEAR or k.protected for k in blocks)
    rows = sum(block.family.size for block in blocks)
    entries = sum(_entries(block, x0) for block in blocks)
    is_worth_it = entries < SPARSE * rows * n
    if not is_worth_it and rows < SPARSE * n and hess is not None and may_call:
        is_worth_it = is_sparse(matrix := hess()) and matrix.nnz < SPARSE * n * n
    # Only the dense method can keep its differences within a linear equality.
    is_worth_it &= not any(k.protected and k.kind == LINEAR_EQUALITY for k in blocks)
    if not is_worth_it and rows <= limits.most_rows(n):
        return "rfsqp"
    if has_extra("sparse"):
        return "barrier"
    warn('A large sparse problem is solved far faster after: pip install "rfsqp[sparse]"')
    return "rfsqp"


def _entries(block: Block, x0: Array) -> int:
    """How many of its Jacobian's entries are stored."""
    family = block.family
    if family.sparsity is not None:
        return len(family.sparsity.columns)
    function = getattr(family, "function", None)
    is_given = function is None or function.jac is not None or function.returns_both
    if is_given and is_sparse(jacobian := family.jacobian(x0)):
        return int(jacobian.nnz)
    return family.size * len(x0)
