"""Sequences of solves, each started from the solver's own last answer.

RFSQP is also given its last result as `warm_start`. A sequence is a generator, which yields an
instance and is sent the answer.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from examples.problems.case import Array

from ..harness.problems import Problems, Results
from ..harness.table import Options, Rows
from ..harness.trial import Trial, Verdict
from .instance import Instance, inequality
from .judge import judge, lowest_feasible, magnitude
from .markets import best_return, market
from .solvers import SOLVERS, nine_digits, solve, tight_answer

Instances = Generator[Instance, Array, None]
LENGTH = 30
HORIZON = 20
STEP = 0.1
LEAST_VELOCITY = -0.35
AGREEMENT = 1e-3  # nine digits of an objective fix about four of x, which a closed loop feeds back


def _simulate(state: Array, forces: Array) -> Array:
    """A Van der Pol oscillator's position and velocity after each step of Euler's method."""
    (position, velocity), states = state.tolist(), []
    for force in forces.tolist():
        acceleration = (1 - position * position) * velocity - position + force
        position, velocity = position + STEP * velocity, velocity + STEP * acceleration
        states.append((position, velocity))
    return np.array(states)


def _sensitivities(state: Array, forces: Array) -> Array:
    """The derivatives of `_simulate` by the forces."""
    slopes = np.zeros((HORIZON + 1, 2, HORIZON))
    for k, (position, velocity) in enumerate([state, *_simulate(state, forces)[:-1]]):
        rates = np.array([[0, 1], [-2 * position * velocity - 1, 1 - position**2]])
        slopes[k + 1] = slopes[k] + STEP * rates @ slopes[k]
        slopes[k + 1, 1, k] = STEP
    return slopes[1:]


def _plan(state: Array, start: Array) -> Instance:
    def gradient(u: Array) -> Array:
        return 2 * np.tensordot(_simulate(state, u), _sensitivities(state, u)) + 0.2 * u

    slow_enough = inequality(
        lambda u: _simulate(state, u)[:, 1] - LEAST_VELOCITY,
        lambda u: _sensitivities(state, u)[:, 1],
    )
    return Instance(
        lambda u: np.sum(_simulate(state, u) ** 2) + 0.1 * u @ u,
        gradient,
        start,
        [(-1, 1)] * HORIZON,
        [slow_enough],
    )


def predictive_control() -> Instances:
    """Calms a disturbed oscillator in closed loop, with limits on the force and the velocity."""
    rng = np.random.default_rng(0)
    state, start = np.array([0.8, 0.2]), np.zeros(HORIZON)
    for _ in range(LENGTH):
        forces = yield _plan(state, start)
        state = _simulate(state, forces[:1])[0] + rng.normal(0, 0.005, 2)
        start = np.append(forces[1:], forces[-1])


def efficient_frontier() -> Instances:
    """The best return of 40 assets, as the cap on the risk rises."""
    returns, covariance = market(np.random.default_rng(0), 40)
    weights = np.full(len(returns), 1 / len(returns))
    for risk in np.linspace(0.85, 1.5, LENGTH):
        weights = yield replace(best_return(returns, covariance, risk), x0=weights)


SEQUENCES = {make.__name__: make for make in (predictive_control, efficient_frontier)}


def follow(sequence: str, mode: str, solver: str = "rfsqp") -> Trial:
    """One solver through a whole sequence. Each solve is judged on the instance that it met."""
    instances, trials, solved, warm, x = SEQUENCES[sequence](), [], 0, {}, None
    for _ in range(LENGTH):
        instance = instances.send(x)
        reference = tight_answer(instance)
        options = nine_digits(instance.fun(reference)) if solver == "slsqp" else warm
        result, one = solve(instance, solver, mode == "gradients", **options)
        x, warm = result.x, {"warm_start": result}
        optimum = lowest_feasible(instance, (reference, x))
        solved += one.claimed and judge(instance, x, optimum).is_right
        trials.append(one)
    runs, seconds = sum(one.runs for one in trials), sum(one.own_seconds for one in trials)
    verdict, values = Verdict(solved == LENGTH), [one.value for one in trials]
    return Trial(True, verdict, runs, f"{solved} were solved", values, own_seconds=seconds)


def report(results: Results, _: Options) -> Rows:
    """The objectives are compared at each place in a sequence."""
    yield "sequence", "runs", "SLSQP's", "ratio", "own time", "of ours", "of SLSQP's", "objectives"
    for name, ours in results["rfsqp"].items():
        theirs = results["slsqp"][name]
        pairs = zip(ours.value, theirs.value, strict=True)
        apart = np.max([abs(one - other) / magnitude(other) for one, other in pairs])
        agreement = f"{'agree to' if apart <= AGREEMENT else 'DIFFER by'} {apart:.0e}"
        ratios = ours.runs / theirs.runs, ours.own_seconds / theirs.own_seconds
        yield name, ours.runs, theirs.runs, *ratios, ours.message, theirs.message, agreement


MODES = ("gradients", "differences")
PROBLEMS = Problems(follow, [SEQUENCES, MODES], solvers=SOLVERS, report=report, is_a_race=True)
