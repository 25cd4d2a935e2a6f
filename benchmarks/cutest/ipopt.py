"""Ipopt, with a limited-memory Hessian, on a CUTEst problem through CasADi."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from scipy.optimize import OptimizeResult

from examples.problems.case import Array

from .problem import CutestProblem


class _Callback(casadi.Callback):
    """A Python function of x for CasADi, with its Jacobian if that is given."""

    def __init__(
        self,
        name: str,
        inputs: list[int],
        shape: tuple[int, int],
        function: Callable[[Array], Any],
        jacobian: Callable[[Array], Any] | None = None,
    ) -> None:
        super().__init__()
        self.inputs, self.shape, self.function, self.derivative = inputs, shape, function, jacobian
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self.inputs)

    def get_sparsity_in(self, i: int) -> Any:
        return casadi.Sparsity.dense(self.inputs[i])

    def get_sparsity_out(self, i: int) -> Any:
        return casadi.Sparsity.dense(*self.shape)

    def eval(self, arguments: list[Any]) -> list[Any]:
        return [np.reshape(self.function(np.array(arguments[0]).ravel()), self.shape)]

    def has_jacobian(self) -> bool:
        return self.derivative is not None

    def get_jacobian(self, name: str, *_: Any) -> Any:
        n, rows = self.inputs[0], self.shape[0]
        self.kept_alive = _Callback(name, [n, rows], (rows, n), self.derivative)
        return self.kept_alive


def solve(problem: CutestProblem, x0: Array, maxiter: int) -> OptimizeResult:
    source, n, x = problem.source, len(x0), casadi.MX.sym("x", len(x0))
    functions = [_Callback("f", [n], (1, 1), problem.fun, problem.jac)]
    rows = [casadi.DM(source.aub) @ x - source.bub] if source.m_linear_ub else []
    if source.m_nonlinear_ub:
        functions.append(_Callback("g", [n], (source.m_nonlinear_ub, 1), problem.cub, source.jcub))
        rows.append(functions[-1](x))
    if source.m_linear_eq:
        rows.append(casadi.DM(source.aeq) @ x - source.beq)
    if source.m_nonlinear_eq:
        functions.append(_Callback("h", [n], (source.m_nonlinear_eq, 1), problem.ceq, source.jceq))
        rows.append(functions[-1](x))
    settings = {"hessian_approximation": "limited-memory", "max_iter": maxiter, "print_level": 0}
    solver = casadi.nlpsol(
        "solver",
        "ipopt",
        {"x": x, "f": functions[0](x), "g": casadi.vertcat(*rows)},
        {
            "ipopt": settings | {"sb": "yes"},
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
        },
    )
    below = source.m_linear_ub + source.m_nonlinear_ub
    least = [-np.inf] * below + [0] * (source.m_linear_eq + source.m_nonlinear_eq)
    answer = solver(x0=x0, lbx=problem.lower, ubx=problem.upper, lbg=least, ubg=0)
    point, stats = np.array(answer["x"]).ravel(), solver.stats()
    ending = {"success": stats["success"], "message": stats["return_status"]}
    return OptimizeResult(x=point, fun=float(answer["f"]), **ending)
