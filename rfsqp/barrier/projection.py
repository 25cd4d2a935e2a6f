"""Moves a point that is near some equalities onto them, from inside the inequalities."""

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..problem.problem import Point, Problem
from ..run.run import Run
from .elastic import Rows
from .jacobian import Jacobian
from .newton import Linearisation, Newton
from .program import Auxiliaries, Program, Trial
from .search import Arc
from .system import Hessian

NEAR = 0.1  # of its size: a slack below this takes a share of each move in proportion


def projected(
    run: Run, problem: Problem, rows: Rows, start: Point, scale: Array, allowed: Array
) -> Point:
    """By the method of Gauss and Newton, for as long as each step halves the violation. The
    equalities are the elastic rows, and `allowed` has an entry for each."""
    none = Auxiliaries(sparse.csr_array((len(rows.sizes), 0)), np.empty(0), np.empty(0))
    program = Program(problem, rows.blocks, rows.relaxations, none)
    program.kept = program.kept[:0]
    jacobian, newton = Jacobian(run, problem, rows.blocks), Newton(program, run.clock)

    def violation(trial: Trial) -> float:
        return float(np.abs(trial.rows / rows.sizes) @ rows.is_elastic)

    def halves(new: Trial) -> bool:
        return violation(new) < violation(trial) / 2

    trial = program.at(start.x)
    while (np.abs(trial.rows[rows.is_elastic]) > allowed).any():
        members = jacobian.at(trial.point, np.maximum(np.abs(trial.v), scale))
        if not np.isfinite(members.data).all():
            break
        here = Linearisation(program, trial, members, scale)
        metric = here.radii**-2
        newton.system.assemble(Hessian([]), here.jacobian)
        newton.factor(here, NEAR**2 / trial.slacks, metric, metric, 0.0)
        arc = Arc(run, newton, here, newton.correction(trial.rows * rows.is_elastic), allowed)
        if (found := arc.point(t := arc.longest(0.9), halves)) is None:
            break
        trial = found
        run.approach(trial.point, t)
    return trial.point
