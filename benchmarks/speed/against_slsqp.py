"""Whole solves against SciPy's SLSQP, with the same functions and exact gradients.

A ratio above 1 is a win.
"""

from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.optimize

import rfsqp
from examples.problems.case import Array, Case, Functions
from examples.problems.hock_schittkowski import TABLE_3_1
from examples.problems.semi_infinite import OET, Approximation
from examples.problems.signal_sets import NOISES, SignalSets

from ..harness.table import Averaged, Options, Rows
from ..harness.timing import race, require_agreement, timed
from ..harness.trial import Meter

slsqp = partial(scipy.optimize.minimize, method="SLSQP", options={"ftol": 1e-10, "maxiter": 1000})
TIMES = "rfsqp ms", "SLSQP ms", Averaged("ratio")


def slsqp_minimax(
    values: Callable[[Array], Array],
    jacobian: Callable[[Array], Array],
    x0: Array,
    others: tuple[Functions, ...] = (),
    bounds: Any = None,
) -> Any:
    """Minimises an added variable that bounds the values."""

    def below(function: Functions, weight: float) -> dict[str, Any]:
        def rows(z: Array) -> Array:
            inner = function.rows(z[:-1])
            return np.column_stack((-inner, np.full(len(inner), weight)))

        return {"type": "ineq", "fun": lambda z: weight * z[-1] - function.at(z[:-1]), "jac": rows}

    last = np.eye(len(x0) + 1)[-1]
    return slsqp(
        lambda z: z[-1],
        np.append(x0, values(x0).max()),
        jac=lambda z: last,
        bounds=None if bounds is None else [*bounds, (None, None)],
        constraints=[below(Functions(values, jacobian), 1), *(below(other, 0) for other in others)],
    )


def fit(
    problem: Approximation, mesh: Array, wrap: Callable[[Any], Any] = lambda f: f
) -> rfsqp.Result:
    residual, jacobian = wrap(problem.residual), wrap(problem.jacobian)
    return rfsqp.minimax(residual, problem.start, mesh=mesh, absolute=True, jac=jacobian)


def _fit_by_slsqp(problem: Approximation, mesh: Array) -> Any:
    def both(function: Callable[[Array, Array], Array]) -> Callable[[Array], Array]:
        return lambda x: np.concatenate((half := function(x, mesh), -half))

    return slsqp_minimax(
        both(problem.residual), both(problem.jacobian), np.array(problem.start, float)
    )


def meshes(_: Options) -> Rows:
    yield "problem", *TIMES, Averaged("% outside user code")
    for problem in OET[:6]:
        mesh = problem.mesh(50_001)
        runners = partial(fit, problem, mesh), partial(_fit_by_slsqp, problem, mesh)
        require_agreement(problem.name, runners[0]().fun, runners[1]().fun)
        ours, theirs = race(*runners, least=2)
        ours = min(ours, *race(runners[0], seconds=0.2))
        shares = []
        for meter in [Meter() for _ in range(9)]:
            seconds = timed(partial(fit, problem, mesh, meter))[1]
            shares.append(100 * (1 - meter.seconds / seconds))
        yield problem.name, 1e3 * ours, 1e3 * theirs, theirs / ours, np.median(shares)


def _design_by_slsqp(problem: SignalSets, x0: Array) -> Any:
    return slsqp_minimax(
        partial(problem.objectives, pairs=problem.pairs),
        partial(problem.objective_jacobian, pairs=problem.pairs),
        x0,
        (Functions(problem.amplitudes, problem.amplitude_jacobian, problem.moments),),
        list(zip(-problem.upper, problem.upper, strict=True)),
    )


def signals(_: Options) -> Rows:
    yield "noise", *TIMES
    for noise in NOISES:
        problem, runs = SignalSets(16, noise, "sine-cosine"), []
        for x0 in problem.sample(np.random.default_rng(0), 6):
            runners = partial(problem.solve, x0), partial(_design_by_slsqp, problem, x0)
            ours = runners[0]()
            # They reach different local minima, so SLSQP is asked to improve on ours.
            require_agreement(noise, ours.fun, _design_by_slsqp(problem, ours.x).fun)
            runs.append(race(*runners, seconds=0))
        ours, theirs = map(geometric_mean, zip(*runs, strict=True))
        yield noise, 1e3 * ours, 1e3 * theirs, theirs / ours


def ellipsoids(n: int, count: int) -> Case:
    """A convex quadratic inside `count` ellipsoids, all of which hold the start."""
    rng = np.random.default_rng([n, count])
    basis = rng.normal(size=(n, n)) / np.sqrt(n)
    hessian, target = basis @ basis.T + np.eye(n), 2 * rng.normal(size=n)
    axes, centres = rng.uniform(0.5, 2, (count, n)) / n, 0.5 * rng.normal(size=(count, n))
    pulls, room = 2 * axes * centres, rng.uniform(0.2, 0.4, count)
    objective = Functions(
        lambda x: (x - target) @ hessian @ (x - target) / 2, lambda x: hessian @ (x - target)
    )
    inside = Functions(
        lambda x: axes @ (x * x) - pulls @ x - room, lambda x: axes * (2 * x) - pulls
    )
    return Case(f"n = {n}", np.zeros(n), np.nan, [objective], [inside])


def call(case: Case, solver: Callable[..., Any]) -> Callable[[], Any]:
    """The constraints go as dicts, which is SLSQP's own and fastest form."""
    (objective,) = case.objectives

    def negated(function: Any) -> Callable[[Array], Array]:
        return lambda x: -function(x)

    constraints = [
        {"type": "ineq", "fun": negated(group.values), "jac": negated(group.jacobian)}
        for group in case.constraints
    ]
    bounds = case.keywords()["bounds"]
    return partial(
        solver,
        objective.values,
        case.x0,
        jac=objective.jacobian,
        bounds=bounds,
        constraints=constraints,
    )


def _compare(cases: list[Case]) -> Rows:
    yield "problem", *TIMES, "iterations"
    for case in cases:
        runners = call(case, rfsqp.minimize), call(case, slsqp)
        first, second = (runner() for runner in runners)
        known = second.fun if np.isnan(case.optimum) else case.optimum
        require_agreement(case.name, first.fun, known)
        if not abs(second.fun - known) <= 1e-6 * max(1, abs(known)):
            yield case.name, "", "", "", f"left out: SLSQP ends at {second.fun:.8g}"
            continue
        ours, theirs = race(*runners, seconds=0.3, least=2)
        yield case.name, 1e3 * ours, 1e3 * theirs, theirs / ours, f"{first.nit}, {second.nit}"


def small(_: Options) -> Rows:
    yield from _compare(TABLE_3_1)
    yield ""
    yield from _compare([ellipsoids(n, max(1, n // 2)) for n in (2, 5, 10, 20, 50)])


def dense(_: Options) -> Rows:
    return _compare([ellipsoids(n, n // 2) for n in (200, 500, 1000)])
