"""Runs of many iterations. Each passes its functions through `watch`, and takes options."""

from functools import partial

import numpy as np
from scipy.optimize import rosen, rosen_der

from rfsqp import Interval, MeshConstraint, Spec, design, minimax, minimize

START = np.tile([-1.2, 1.0], 3)


def valley(x):
    """Its least value is 1. At a least value of 0 the last few digits cost what luck decides."""
    return 1 + rosen(x)


def in_a_ball(watch, method="rfsqp", **keywords):
    ball = {"type": "ineq", "fun": watch(lambda x: 9 - x @ x), "jac": lambda x: -2 * x}
    return minimize(
        watch(valley), START, jac=rosen_der, constraints=ball, method=method, **keywords
    )


def by_differences(watch, **keywords):
    return minimize(watch(valley), START, bounds=[(-2, 2)] * len(START), **keywords)


def from_far_outside(watch, **keywords):
    """Most of it is the search for a feasible point."""
    floor = {"type": "ineq", "fun": watch(lambda x: 0.5 - rosen(x)), "jac": lambda x: -rosen_der(x)}
    fun = watch(lambda x: (x - 1.1) @ (x - 1.1))
    return minimize(fun, START, jac=lambda x: 2 * x - 2.2, constraints=floor, **keywords)


def _ridge(x, w):
    return rosen(x) + np.sin(3 * w + x[0]) * (1 + x[1] ** 2 / 10)


def _ridge_rows(x, w):
    rows = np.tile(rosen_der(x), (len(w), 1))
    rows[:, 0] += np.cos(3 * w + x[0]) * (1 + x[1] ** 2 / 10)
    rows[:, 1] += np.sin(3 * w + x[0]) * x[1] / 5
    return rows


def over(mesh, watch, **keywords):
    return minimax(watch(_ridge), START, mesh=mesh, jac=_ridge_rows, **keywords)


def _outside(x, w):
    return x[-2] * np.cos(w) + x[-1] * np.sin(w) - 1.2


def within_an_interval(watch, **keywords):
    disc = MeshConstraint(watch(_outside), Interval(0, 6))
    return minimize(watch(rosen), START, jac=rosen_der, constraints=disc, **keywords)


def in_three_phases(watch, **keywords):
    specs = [
        Spec("cost", watch(rosen), good=1, bad=2, jac=rosen_der),
        Spec("first", watch(lambda x: x[0]), good=0.5, bad=0, kind="soft"),
        Spec("disc", watch(_outside), good=0, bad=1, kind="hard", mesh=np.linspace(0, 6, 50)),
    ]
    return design(specs, START, **keywords)


def hard_to_meet(watch, **keywords):
    """Most of it is phase 1."""
    specs = [
        Spec(
            "cost", watch(lambda x: (x - 1.1) @ (x - 1.1)), good=1, bad=2, jac=lambda x: 2 * x - 2.2
        ),
        Spec("valley", watch(rosen), good=0.5, bad=1, kind="hard", jac=rosen_der),
    ]
    return design(specs, START, **keywords)


RUNS = {
    **{
        method: partial(in_a_ball, method=method)
        for method in ("rfsqp", "fsqp", "pdsqp", "etsqp", "idsqp")
    },
    "differences": by_differences,
    "infeasible": from_far_outside,
    "mesh": partial(over, np.linspace(0, 2, 101)),
    "interval": partial(over, Interval(0, 2)),
    "interval constraint": within_an_interval,
    "design": in_three_phases,
    "hard design": hard_to_meet,
}


class Calls:
    """Counts those of all the functions that it wraps, and acts before one of them."""

    def __init__(self, moment=None, act=None):
        self.count, self.moment, self.act = 0, moment, act

    def __call__(self, function):
        def watched(*arguments):
            self.count += 1
            if self.count == self.moment:
                self.act()
            return function(*arguments)

        return watched
