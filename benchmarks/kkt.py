"""Judges the answer to a minimax problem, using nothing of the solver's but its x."""

import numpy as np
from scipy.optimize import nnls

from examples.problems.case import Array


def minimax_kkt(
    objectives: Array, objective_rows: Array, constraints: Array, constraint_rows: Array
) -> float:
    """The least KKT residual over all multipliers, for max(objectives) with constraints <= 0."""
    slack = np.concatenate((objectives.max() - objectives, -constraints))
    near = slack < 1e-3 * max(1, abs(objectives.max()))
    is_objective = np.arange(len(slack)) < len(objectives)
    scale = max(1, np.abs(objective_rows[objectives.argmax()]).max())
    gradients = np.vstack((objective_rows, constraint_rows))[near].T
    system = np.vstack((gradients / scale, slack[near] / scale, is_objective[near]))
    return float(nnls(system, np.eye(len(system))[-1], maxiter=100_000)[1])
