"""Solves CUTEst's problems that have bounds only, or no constraints, and at most 30 variables.

Many have several minima, so a peer is the judge. A success is false if L-BFGS-B or the simplex
method, started from it, goes lower by 1e-4 of the value, or of 1 if that is more.
"""

import argparse
import csv
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import rfsqp
from examples.problems.case import Array

from .cutest_problem import load

MOST_VARIABLES, CLEARLY = 30, 1e-4
# A peer's first steps are this share of x, so that it does not leap into another basin.
PEER_STEP = 1e-5
SLOW = ("FBRAIN2LS", "FBRAIN3LS", "SPECAN")  # minutes each, so they are run only by name


class Trial(NamedTuple):
    claimed: bool
    value: float
    fall: float  # what a peer then gained, relative to the value
    points: int
    message: str

    @property
    def is_right_and_reported(self) -> bool:
        return self.claimed and self.fall <= CLEARLY

    @property
    def is_false_success(self) -> bool:
        return self.claimed and not self.fall <= CLEARLY


@cache
def names() -> list[str]:
    with (files("optiprofiler.problem_libs.s2mpj") / "probinfo_python.csv").open() as file:
        return [
            row["problem_name"]
            for row in csv.DictReader(file)
            if row["ptype"] in ("u", "b")
            and int(row["dim"]) <= MOST_VARIABLES
            and row["problem_name"] not in SLOW
        ]


def lowest_by_peers(source: Any, x: Array) -> float:
    unit, level = PEER_STEP * np.where(x == 0, 1.0, np.abs(x)), max(abs(source.fun(x)), 1.0)
    peer = partial(
        scipy.optimize.minimize,
        lambda z: np.nan_to_num(source.fun(x + unit * z) / level, nan=np.inf),
        np.zeros(len(x)),
        bounds=scipy.optimize.Bounds((source.xl - x) / unit, (source.xu - x) / unit),
    )
    by_gradients = peer(
        method="L-BFGS-B",
        jac=lambda z: source.grad(x + unit * z) * unit / level,
        options={"ftol": 1e-14, "gtol": 0, "maxfun": 200},
    )
    simplex = np.vstack((np.zeros(len(x)), np.eye(len(x))))
    by_values = peer(method="Nelder-Mead", options={"initial_simplex": simplex, "maxfev": 300})
    return level * float(np.nanmin([by_gradients.fun, by_values.fun]))


def trial(name: str, method: str = "rfsqp", gradients: bool = True) -> Trial:
    points = set()

    def fun(x: Array) -> float:
        points.add(x.tobytes())
        return source.fun(x)

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        source = load(name, traced=True)
        result = rfsqp.minimize(
            fun,
            source.x0,
            method=method,
            jac=source.grad if gradients else None,
            bounds=scipy.optimize.Bounds(source.xl, source.xu),
        )
        lowest = lowest_by_peers(source, result.x) if result.success else result.fun
    fall = (result.fun - lowest) / max(abs(result.fun), 1.0)
    return Trial(bool(result.success), result.fun, fall, len(points), result.message)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.unconstrained", description=__doc__)
    parser.add_argument("names", nargs="*", help="problems to run (default: all)")
    parser.add_argument("--method", default="rfsqp")
    parser.add_argument("--differences", action="store_true", help="give no gradients")
    parser.add_argument("--workers", type=int, help="processes (default: one a core)")
    given = parser.parse_args()
    chosen = given.names or names()
    task = partial(trial, method=given.method, gradients=not given.differences)
    with ProcessPoolExecutor(given.workers) as pool:
        trials = list(pool.map(task, chosen))
    for name, one in zip(chosen, trials, strict=True):
        if not one.is_right_and_reported:
            verdict = f"FALSE SUCCESS by {one.fall:.1e}" if one.claimed else "missed"
            print(f"{name} {verdict}: f = {one.value:.9g} after {one.points} points. {one.message}")
    right = sum(one.is_right_and_reported for one in trials)
    false = sum(one.is_false_success for one in trials)
    print(f"{right} of {len(trials)} are solved and reported so, and {false} successes are false.")


if __name__ == "__main__":
    main()
