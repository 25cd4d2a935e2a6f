"""Complete against early-stopped QPs: our version of Murray and Prieto's Table 1.

Each figure is pdsqp's count over etsqp's, as a geometric mean over the problems that both solve.
The trusses are towers of 25, 36, 50 and 63 bars, under five seeded loads each.
"""

from itertools import product
from statistics import geometric_mean

import numpy as np

import rfsqp
from examples.problems.truss import tower

from .cutest.problem import HS, CutestProblem
from .harness.pool import shared_out
from .harness.table import Options, Rows
from .harness.timing import require_agreement

METHODS = ("pdsqp", "etsqp")
COUNTS = {"nit": "major iterations", "nfev": "objective calls", "qp_iterations": "QP iterations"}
TOWERS = list(product((25, 36, 50, 63), range(5)))


@np.errstate(all="ignore")
def _cutest(name: str) -> list[rfsqp.Result]:
    problem = CutestProblem(name)
    keywords = problem.keywords()
    return [rfsqp.minimize(problem.fun, problem.x0, method=m, **keywords) for m in METHODS]


def _truss(bars_and_seed: tuple[int, int]) -> list[rfsqp.Result]:
    case = tower(*bars_and_seed)
    (volume,) = case.objectives
    keywords = case.keywords() | {"jac": volume.jacobian}
    full, early = (rfsqp.minimize(volume.values, case.x0, method=m, **keywords) for m in METHODS)
    # Sizing has local minima, so the two need agree only roughly.
    require_agreement(case.name, full.fun, early.fun, tolerance=0.02)
    return [full, early]


def early_stop(given: Options) -> Rows:
    yield "problems", "both solve", *COUNTS.values()
    for title, solve, jobs in ("Hock-Schittkowski", _cutest, HS), ("trusses", _truss, TOWERS):
        pairs = [
            (a, b) for a, b in shared_out(solve, jobs, given.workers) if a.success and b.success
        ]
        ratios = ([max(a[key], 1) / max(b[key], 1) for a, b in pairs] for key in COUNTS)
        yield title, f"{len(pairs)}/{len(jobs)}", *map(geometric_mean, ratios)
