"""The .sol file, in its text form, which AMPL and Pyomo read whichever form the .nl file had."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..inform import Inform
from .header import Header

# The hundreds of solve_result_num: solved, infeasible, unbounded, limit. The rest are failures.
HUNDREDS = {
    Inform.CONVERGED: 0,
    Inform.NONLINEAR_INFEASIBLE: 200,
    Inform.LINEAR_INFEASIBLE: 200,
    Inform.EQUALITIES_UNMET: 200,
    Inform.UNBOUNDED: 300,
    Inform.ITERATION_LIMIT: 400,
    Inform.BUDGET_SPENT: 400,
    Inform.STOPPED: 400,
}
FAILURE = 500
REAL_VARIABLE_SUFFIX = 4


class Solution(NamedTuple):
    """A dual is the objective's rate of change with the limit of its row or variable."""

    status: Inform
    message: str
    x: Array
    duals: Array
    bound_duals: Array
    sign: float = 1.0  # -1 if the objective is maximised


def write_sol(path: Path, header: Header, objective: int, solution: Solution) -> None:
    lines = [
        solution.message,
        "",
        *_preamble(header),
        *solution.duals.tolist(),
        *solution.x.tolist(),
    ]
    lines.append(f"objno {objective} {HUNDREDS.get(solution.status, FAILURE) + solution.status}")
    # Under Ipopt's names, since the models that ask for the duals of bounds ask for those.
    for name, side in ("ipopt_zL_out", solution.sign), ("ipopt_zU_out", -solution.sign):
        places = np.flatnonzero(side * solution.bound_duals > 0).tolist()
        lines += [f"suffix {REAL_VARIABLE_SUFFIX} {len(places)} {len(name) + 1} 0 0", name]
        lines += [f"{i} {solution.bound_duals[i]}" for i in places]
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def _preamble(header: Header) -> list[object]:
    """AMPL's options and the sizes, or nothing if there are no options."""
    count, *rest = header.options or ["0"]
    if not (options := rest[: int(count)]):
        return []
    # If the second option is 3, a tolerance follows them all. It goes after the sizes.
    tolerance = [[*rest, "0"][len(options)]] if options[1:2] == ["3"] else []
    m, n = header.constraints, header.variables
    return ["Options", len(options) + 2 * len(tolerance), *options, m, m, n, n, *tolerance]
