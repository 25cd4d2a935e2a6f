"""Complete against early-stopped QPs: our version of Murray and Prieto's Table 1.

Each figure is pdsqp's count over etsqp's, as a geometric mean over the problems that both solve.
"""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import rfsqp
from examples.problems.truss import tower

from .cutest_problem import CATALOGUE, CutestProblem
from .timing import chosen_parts, geometric_mean, require_agreement

METHODS = ("pdsqp", "etsqp")
COUNTS = {"nit": "major iterations", "nfev": "objective calls", "qp_iterations": "QP iterations"}


def _print(pairs: list[list[rfsqp.Result]]) -> None:
    solved = [pair for pair in pairs if all(result.success for result in pair)]
    print(f"Both solve {len(solved)} of {len(pairs)}.")
    for key, title in COUNTS.items():
        ratio = geometric_mean(max(full[key], 1) / max(early[key], 1) for full, early in solved)
        print(f"{title:18}{ratio:6.2f}")


def _solve_cutest(name: str) -> list[rfsqp.Result]:
    problem = CutestProblem(name)
    with np.errstate(all="ignore"):
        return [
            rfsqp.minimize(problem.fun, problem.x0, method=method, **problem.keywords())
            for method in METHODS
        ]


def hock_schittkowski() -> None:
    """Those in the CUTEst list."""
    names = [name for name in CATALOGUE if re.match(r"HS\d", name)]
    with ProcessPoolExecutor() as pool:
        _print(list(pool.map(_solve_cutest, names)))


def trusses() -> None:
    """Towers of 25, 36, 50 and 63 bars, under five seeded loads each."""
    pairs = []
    for bars, seed in product((25, 36, 50, 63), range(5)):
        case = tower(bars, seed)
        (volume,) = case.objectives
        keywords = case.keywords() | {"jac": volume.jacobian}
        pairs.append(
            [rfsqp.minimize(volume.values, case.x0, method=m, **keywords) for m in METHODS]
        )
        # Sizing has local minima, so the two need agree only roughly.
        require_agreement(case.name, *(result.fun for result in pairs[-1]), tolerance=0.02)
    _print(pairs)


if __name__ == "__main__":
    for part in chosen_parts(
        argparse.ArgumentParser(description=__doc__), hock_schittkowski, trusses
    ):
        part()
