"""Solves CUTEst's problems that have bounds only, or no constraints, and at most 30 variables.

Many have several minima, so a peer is the judge. A success is false if L-BFGS-B or the simplex
method, started from it, goes lower by 1e-4 of the value, or of 1 if that is more.
"""

import csv
from functools import partial
from importlib.resources import files
from typing import Any

import numpy as np
import scipy.optimize

from examples.problems.case import Array

from ..harness.problems import Problems
from ..harness.trial import Meter, Trial, Verdict, ignoring, minimize
from .problem import load

MOST_VARIABLES, CLEARLY = 30, 1e-4
# A peer's first steps are this share of x, so that it does not leap into another basin.
PEER_STEP = 1e-5
SLOW = ("FBRAIN2LS", "FBRAIN3LS", "SPECAN")  # minutes each, so the set leaves them out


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


@ignoring(Warning)
def trial(name: str, solver: str = "rfsqp", gradients: bool = True) -> Trial:
    source, meter = load(name, traced=True), Meter()
    jac, bounds = source.grad if gradients else None, scipy.optimize.Bounds(source.xl, source.xu)
    result = minimize(solver, meter(source.fun), source.x0, jac=jac, bounds=bounds)
    lowest = lowest_by_peers(source, result.x) if result.success else result.fun
    fall = (result.fun - lowest) / max(abs(result.fun), 1.0)
    figures = f"f = {result.fun:.9g}, from which a peer gains {fall:.1e}"
    return meter.trial(result, Verdict(fall <= CLEARLY, not fall <= CLEARLY, figures))


PROBLEMS = Problems(trial, [names()])
DIFFERENCES = PROBLEMS._replace(trial=partial(trial, gradients=False))
