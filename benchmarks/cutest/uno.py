"""Uno's filterSQP, with a quasi-Newton Hessian, on a CUTEst problem."""

import numpy as np
import unopy
from scipy.optimize import OptimizeResult

from examples.problems.case import Array

from .problem import CutestProblem


def solve(problem: CutestProblem, x0: Array, maxiter: int) -> OptimizeResult:
    source, n = problem.source, len(x0)
    below = source.m_linear_ub + source.m_nonlinear_ub
    count = below + source.m_linear_eq + source.m_nonlinear_eq

    def values(x: Array, out: Array) -> None:
        x = np.array(x)
        parts = source.aub @ x - source.bub, problem.cub(x), source.aeq @ x - source.beq
        out[:] = np.concatenate((*parts, problem.ceq(x)))

    def jacobian(x: Array, out: Array) -> None:
        parts = source.aub, source.jcub(np.array(x)), source.aeq, source.jceq(np.array(x))
        out[:] = np.concatenate([np.ravel(part) for part in parts])

    def gradient(x: Array, out: Array) -> None:
        out[:] = problem.jac(np.array(x))

    model = unopy.Model(unopy.PROBLEM_NONLINEAR, n, unopy.ZERO_BASED_INDEXING)
    model.set_variables_lower_bounds(problem.lower)
    model.set_variables_upper_bounds(problem.upper)
    model.set_objective(unopy.MINIMIZE, lambda x: problem.fun(np.array(x)), gradient)
    least = [-np.inf] * below + [0] * (count - below)
    rows, columns = np.divmod(np.arange(count * n), n)
    model.set_constraints(count, values, least, [0] * count, count * n, rows, columns, jacobian)
    model.set_initial_primal_iterate(x0)
    solver = unopy.UnoSolver()
    solver.set_preset("filtersqp")
    for name, value in {"logger": "SILENT", "hessian_model": "LBFGS"}.items():
        solver.set_option(name, value)
    solver.set_option("max_iterations", maxiter)
    result = solver.optimize(model)
    is_claimed = int(result.solution_status) == int(unopy.FEASIBLE_KKT_POINT)
    x, status = np.array(result.primal_solution)[:n], str(result.solution_status)
    return OptimizeResult(x=x, fun=result.solution_objective, success=is_claimed, message=status)
