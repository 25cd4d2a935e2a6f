"""Solves the problems of `generated` from starts 1e3 to 1e8 times as large as their answers.

It takes those with up to 30 variables and no bounds, and judges them by the same rules.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..harness.problems import Problems
from . import convex
from .problem import Generated, trial_of

MOST_VARIABLES = 30


def generate(seed: int) -> Generated:
    rng = np.random.default_rng([seed, 1])
    while True:
        problem = convex.generate(int(rng.integers(2**31)))
        if len(problem.x0) <= MOST_VARIABLES and "bounds" not in problem.keywords:
            break
    digits = int(rng.integers(3, 9))
    x0 = 10.0**digits * np.abs(problem.best) * rng.normal(size=len(problem.x0))
    return replace(problem, x0=x0, traits=problem.traits | {"start": f"1e{digits}"})


trial = partial(trial_of, generate)
PROBLEMS = Problems(trial, seeds=1000)
