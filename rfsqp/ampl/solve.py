"""Solves what an .nl file holds."""

from typing import Any

import casadi
import numpy as np

from ..casadi.methods import solve_model
from ..casadi.model import Model
from ..inform import Halt, Inform
from .reader import NlFile
from .solution import Solution


def model_of(file: NlFile, objective: int | None) -> Model:
    m = file.header.constraints
    f = casadi.SX(0) if objective is None else file.functions[m + objective]
    maximises = objective is not None and file.maximises[objective]
    g, no_parameters = file.functions[:m, 0], casadi.SX(0, 1)
    return Model(file.x, no_parameters, f, g, file.names(objective), maximises)


def solve_nl(file: NlFile, objective: int | None, options: dict[str, Any]) -> Solution:
    """After Ctrl-C it returns the last iterate."""
    for names, (lower, upper) in (file.variable_names, file.bounds), (file.row_names, file.sides):
        if (is_empty := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
            detail = f"no value lies within the limits of {names[is_empty.argmax()]}"
            return _unsolved(file, Halt(Inform.LINEAR_INFEASIBLE, detail))
    try:
        model = model_of(file, objective)
        result = solve_model(model, file.x0, np.empty(0), file.bounds, file.sides, options)
    except KeyboardInterrupt as interrupt:
        if not hasattr(interrupt, "rfsqp_result"):
            return _unsolved(file, Halt(Inform.STOPPED))
        result = interrupt.rfsqp_result
    duals, bound_duals = -model.sign * result.multipliers[0], -model.sign * result.bound_multipliers
    return Solution(result.status, result.message, result.x, duals, bound_duals, model.sign)


def _unsolved(file: NlFile, halt: Halt) -> Solution:
    return Solution(halt.inform, halt.message, file.x0, 0 * file.duals, 0 * file.x0)
