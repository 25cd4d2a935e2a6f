"""`solve`, for CasADi's `Opti`."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import casadi

from ..result import Result
from .solver import Solver, nlpsol, read_options

# The solver of each Opti that is still alive, with the objective and constraints that it is for.
_built: WeakKeyDictionary[Any, tuple[list[Any], Solver]] = WeakKeyDictionary()


class Solution:
    """What `solve` returns. Later changes to the `Opti` leave it as it is."""

    def __init__(self, solved: Any, result: Result) -> None:
        self._solved, self.result = solved, result

    def value(self, expression: Any) -> Any:
        """That of an expression in the variables, the parameters and the duals."""
        return self._solved.value(expression)


def solve(opti: Any, options: Mapping[str, Any] | None = None) -> Solution:
    """Solve a `casadi.Opti`, from its initial values and with the values of its parameters.

    Its functions are built again only if its objective or constraints have changed.

    Parameters
    ----------
    opti : casadi.Opti
        The model. It needs no `solver`.
    options : dict, optional
        Those of `rfsqp.minimize`, with `method` and `tol`.

    Returns
    -------
    Solution
        With `value(expression)`, and the `Result` as `result`. A failure is a result too.

    Examples
    --------
    >>> import casadi, rfsqp.casadi
    >>> opti = casadi.Opti()
    >>> x = opti.variable()
    >>> opti.minimize((x - 2) ** 2)
    >>> opti.subject_to(x <= 1)
    >>> solution = rfsqp.casadi.solve(opti)
    >>> solution.result.success, solution.value(x)
    (True, 1.0)
    """
    if not isinstance(opti, casadi.Opti):
        raise TypeError(f"opti must be a casadi.Opti, not {type(opti).__name__}")
    solver = _solver_of(opti)
    solver.options = read_options(options)
    # Opti hands a solver its values in scaled units, and takes the answer back in them.
    own = opti.copy().advanced
    own.bake()
    own.solve_prepare()
    given, x_scale, x_offset = own.arg(), opti.x_linear_scale, opti.x_linear_scale_offset
    g_scale = opti.g_linear_scale
    dual_scale = opti.f_linear_scale / g_scale
    found = solver(
        x0=given["x0"] * x_scale + x_offset,
        p=given["p"],
        lbg=given["lbg"] * g_scale,
        ubg=given["ubg"] * g_scale,
        lam_g0=given["lam_g0"] * dual_scale,
    )
    own.res({"x": (found["x"] - x_offset) / x_scale, "lam_g": found["lam_g"] / dual_scale})
    assert solver.result is not None
    return Solution(own, solver.result)


def _check_kind(opti: Any) -> None:
    """Neither of these shows in `opti.g`, so they would be dropped in silence."""
    for symbol in casadi.symvar(opti.x):
        if opti.get_meta(symbol).domain == casadi.OPTI_DOMAIN_INTEGER:
            raise ValueError(f"opti has the integer variable {symbol}, which rfsqp cannot solve")
    if any(opti.get_meta_con(each).type == casadi.OPTI_PSD for each in opti.constraints()):
        raise ValueError("opti has a matrix inequality, which rfsqp cannot solve")


def _solver_of(opti: Any) -> Solver:
    _check_kind(advanced := opti.advanced)
    parts = [opti.f, *advanced.constraints()]
    old, solver = _built.get(opti, ([], None))
    if solver is None or len(old) != len(parts) or not all(map(casadi.is_equal, old, parts)):
        solver = nlpsol({"x": opti.x, "p": opti.p, "f": opti.f, "g": opti.g})
        _built[opti] = parts, solver
    return solver
