"""A problem has the same answer in any units.

The problems have one local minimum each, so a different path is no excuse for a different answer.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import values
from random_problems import RandomProblem
from variations import assert_success, every_method, quiet

from examples.problems import hock_schittkowski as hs
from examples.problems.case import Case, Functions
from rfsqp import minimax, minimize

DECADES = 9
PUBLISHED = [hs.HS12, hs.HS30, hs.HS31, hs.HS32, hs.HS34, hs.HS43, hs.HS66, hs.HS113]

both_ways = pytest.mark.parametrize("differences", [False, True], ids=["gradients", "differences"])


def in_other_units(case, rng, differences):
    """The case in the variables `units * x`, and those units. The objectives share one unit."""

    def draw(count=None):
        return 10 ** rng.uniform(-DECADES, DECADES, count)

    units, objective_unit = draw(len(case.x0)), draw()

    def changed(group, factors, is_differenced):
        def jacobian(y):
            return np.reshape(factors, (-1, 1)) * group.rows(y / units) / units

        fun = quiet(lambda y: factors * group.at(y / units))
        return Functions(fun, None if is_differenced else quiet(jacobian))

    def each(groups, is_differenced):
        return [changed(group, draw(len(group.at(case.x0))), is_differenced) for group in groups]

    return units, replace(
        case,
        start=units * case.x0,
        optimum=objective_unit * case.optimum,
        objectives=[changed(group, objective_unit, differences) for group in case.objectives],
        nonlinear=each(case.nonlinear, differences),
        linear=each(case.linear, False),
        nonlinear_equalities=each(case.nonlinear_equalities, differences),
        linear_equalities=each(case.linear_equalities, False),
        lower=units * case.bounds[0],
        upper=units * case.bounds[1],
    )


def solved(case, method):
    (objective,) = case.objectives
    entry = minimize if len(objective.at(case.x0)) == 1 else minimax
    return entry(
        objective.values, case.x0, jac=objective.jacobian, method=method, **case.keywords()
    )


def assert_same_answer(case, seed, method, differences):
    rng = np.random.default_rng([seed, *case.name.encode()])
    units, changed = in_other_units(case, rng, differences)
    result = solved(changed, method)
    x = result.x / units
    value = values(case.objectives, x).max()
    assert value == pytest.approx(case.optimum, rel=1e-5, abs=1e-5), result.message
    assert values(case.nonlinear + case.linear, x).max(initial=0) <= 1e-6
    equalities = values(case.nonlinear_equalities + case.linear_equalities, x)
    assert np.abs(equalities).max(initial=0) <= 1e-6
    assert (changed.bounds[0] <= result.x).all() and (result.x <= changed.bounds[1]).all()
    assert_success(result)


@cache
def convex_case(seed):
    """A random problem without its nonconvex parts, solved in its own units and checked."""
    problem = RandomProblem(seed)
    slopes, bends, room = problem.curved
    problem.curved = slopes, np.abs(bends), room + 0.1
    problem.level = tuple(part[:0] for part in problem.level)
    problem.ripple, problem.mesh = 0.0, problem.mesh[:0]

    def groups(rows):
        group = Functions(lambda x: problem.values(rows, x), lambda x: problem.jacobian(rows, x))
        return [group] if len(rows[0]) else []

    case = Case(
        f"random{seed}",
        problem.x0,
        np.nan,
        [Functions(problem.objectives, problem.objective_rows)],
        nonlinear=groups(problem.curved),
        linear=groups(problem.flat),
        linear_equalities=groups(problem.flat_level),
        lower=problem.lower,
        upper=problem.upper,
    )
    result = solved(case, "rfsqp")
    violation, residual = problem.errors(result.x)
    assert violation <= 1e-8 and residual <= 1e-5
    return replace(case, optimum=result.fun)


def on_a_circle():
    """Its equality is nonlinear. The only other KKT point is the maximum."""
    cost = np.array([3.0, 4.0])
    return Case(
        "circle",
        [1.5, -0.5],
        -5,
        [Functions(lambda x: cost @ x, lambda x: cost)],
        nonlinear_equalities=[Functions(lambda x: x @ x - 1, lambda x: 2 * x)],
    )


@every_method
@both_ways
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", [*PUBLISHED, on_a_circle()], ids=lambda case: case.name)
def test_problems_with_known_optima(case, seed, differences, method):
    assert_same_answer(case, seed, method, differences)


@every_method
@both_ways
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 16))]
)
def test_random_problems(seed, differences, method):
    assert_same_answer(convex_case(seed), seed, method, differences)
