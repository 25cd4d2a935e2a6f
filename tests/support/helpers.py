"""Checks that use nothing of the solver's but its answer."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import rfsqp

ROOT = Path(__file__).resolve().parents[2]
PATH = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]  # with the command
FEASIBLE = ("rfsqp", "fsqp")
BY_MERIT = ("pdsqp", "etsqp", "idsqp")
ALL_METHODS = FEASIBLE + BY_MERIT
# The last three share a loop. tests/lagrangian and the random problems run each of them.
METHODS = (*FEASIBLE, "pdsqp")


def python(*arguments, cwd=ROOT, check=True):
    """Runs Python on this checkout, and returns the finished process."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": str(ROOT), "PATH": PATH},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0 or not check, done.stdout + done.stderr
    return done


def python_blocks(page):
    return re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text(encoding="utf-8"))


def minimize_case(case, differences=False, **keywords):
    """A case with one objective, through `minimize`."""
    (objective,) = case.objectives
    jac = None if differences else objective.jacobian
    keywords = {"x0": case.x0, "jac": jac} | case.keywords() | keywords
    return rfsqp.minimize(objective.values, **keywords)


def values(groups, x):
    return np.concatenate([group.at(x) for group in groups] + [[]])


def rows(groups, x):
    return np.vstack([group.rows(x) for group in groups] + [np.empty((0, len(x)))])


def stationarity(case, x, multipliers):
    """The Lagrangian's gradient, from multipliers in the order of `rfsqp()`."""
    gradients = np.vstack((np.eye(len(x)), rows(case.objectives + case.constraints, x)))
    return np.abs(multipliers @ gradients).max() / max(1, np.abs(rows(case.objectives, x)).max())


class Recorder:
    """Wraps a function, and keeps each point that it is called at."""

    def __init__(self, function, place=0):
        self.function, self.place, self.calls = function, place, []
        self.__wrapped__ = function

    def __call__(self, *arguments):
        self.calls.append([np.array(argument) for argument in arguments])
        return self.function(*arguments)

    @property
    def points(self):
        return np.array([call[self.place] for call in self.calls])


def seeded(count):
    return pytest.mark.parametrize("seed", range(count))


def varied(seed, values, factor=2.0):
    """The values for seed 0, and otherwise each off by up to the factor."""
    powers = np.random.default_rng(seed).uniform(-1, 1, np.shape(values))
    return np.multiply(values, factor ** (powers * bool(seed)))


def above(fun, **more):
    return {"type": "ineq", "fun": fun, **more}


def equal(fun, **more):
    return {"type": "eq", "fun": fun, **more}
