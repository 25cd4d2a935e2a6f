"""Constrained CUTEst problems, with 500 iterations, and their answers judged from outside.

Solved: no violation above 1e-6, and either the best known value to 1e-5 or a KKT residual of
at most 1e-5. False success: reported as solved, but not so even at 100 times those tolerances.
Unreported: solved, but reported as a failure.
Outside: the objective was called where a bound or inequality is violated by more than 1e-9.

With differences the tolerances are 10 times looser; with noise 100, or above 1e-9 1,000. A false
success then misses ten times that. With SLSQP among the solvers, calls are given relative to its.
"""

import zlib
from collections.abc import Iterable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from examples.problems.case import Array

from ..harness.problems import Problems, Results
from ..harness.table import Options, Rows
from ..harness.trial import METHODS, Trial, Verdict, ignoring, minimize
from .problem import CATALOGUE, HS, MEDIUM, CutestProblem

SOLVERS = (*METHODS, "idsqp-exact", "barrier-exact", "slsqp")
PEERS = ("ipopt", "uno")  # Each has a module here, and needs the gradients.
MAXITER = 500


def perturbed_start(problem: CutestProblem, seed: int) -> Array:
    """Each variable moves by a normal deviate of 10% of max(1, |x|), within the bounds."""
    rng = np.random.default_rng([seed, zlib.crc32(problem.name.encode())])
    noise = 0.1 * np.maximum(1, np.abs(problem.x0)) * rng.normal(size=len(problem.x0))
    return np.clip(problem.x0 + noise, problem.lower, problem.upper)


def _solve(problem: CutestProblem, solver: str, x0: Array, gradients: bool, keeps: bool) -> Any:
    keywords = problem.keywords(gradients, hessians=solver.endswith("-exact"))
    for each in keywords["constraints"] if keeps else ():
        each.keep_feasible = np.equal(each.lb, each.ub)
    options = {"maxiter": MAXITER} | ({"ftol": 1e-10} if solver == "slsqp" else {})
    return minimize(solver.removesuffix("-exact"), problem.fun, x0, options=options, **keywords)


@ignoring(Warning)
def trial(
    name: str,
    seed: int | None = None,
    solver: str = "rfsqp",
    gradients: bool = True,
    noise: float = 0.0,
    traced: bool = True,
    keeps_equalities: bool = False,
) -> Trial:
    looser = 1000 if noise > 1e-9 else 100 if noise else 1 if gradients else 10
    problem = CutestProblem(name, traced, noise)
    x0 = problem.x0 if seed is None else perturbed_start(problem, seed)
    peer = import_module(f".{solver}", __package__) if solver in PEERS else None
    try:
        result = (
            peer.solve(problem, x0, MAXITER)
            if peer
            else _solve(problem, solver, x0, gradients, keeps_equalities)
        )
    except Exception as error:
        return Trial(message=f"raised {error!r}", raised=True)
    is_right = problem.is_solved(result.x, looser)
    is_wrong = not is_right and not problem.is_solved(result.x, max(100, 10 * looser))
    verdict = Verdict(is_right, is_wrong, f"f = {result.fun:.9g}")
    return problem.meter.trial(result, verdict, outside=problem.outside)


def call_ratios(trials: Iterable[Trial], baseline: Iterable[Trial]) -> Array:
    """Geometric means of the objective calls, the gradient calls and the distinct points, over
    the problems that both solve."""
    counts = [
        [(one.calls, one.gradient_calls, one.runs) for one in pair]
        for pair in zip(trials, baseline, strict=True)
        if all(one.verdict.is_right for one in pair)
    ]
    ours, theirs = np.log(np.maximum(counts, 1)).mean(axis=0) if counts else np.full((2, 3), np.nan)
    return np.exp(ours - theirs)


COUNTS = {
    "solved": lambda one: one.verdict.is_right,
    "and reported": lambda one: one.is_right_and_reported,
    "false": lambda one: one.is_false_success,
    "unreported": lambda one: one.verdict.is_right and not one.claimed,
    "outside": lambda one: one.outside,
    "raised": lambda one: one.raised,
}


def report(results: Results, given: Options) -> Rows:
    baseline = results.get("slsqp")
    yield "solver", "problems", *COUNTS, *(("calls", "gradients", "points") if baseline else ())
    for solver, trials in results.items():
        counts = (sum(map(count, trials.values())) for count in COUNTS.values())
        ratios = call_ratios(trials.values(), baseline.values()) if baseline else ()
        yield solver, len(trials), *counts, *ratios
    for solver, trials in results.items():
        missed = [name for name, one in trials.items() if not one.verdict.is_right]
        yield f"{solver} missed: {', '.join(missed) or 'none'}"
    if given.plot:
        draw_profile(results, given.plot)


def draw_profile(results: Results, path: str) -> None:
    """The performance profile of Dolan and Moré, in objective calls."""
    from matplotlib.figure import Figure

    rows = (trials.values() for trials in results.values())
    costs = np.array([[one.calls if one.verdict.is_right else np.inf for one in r] for r in rows])
    fewest = costs.min(axis=0)
    factors = np.geomspace(1, 64, 400)
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for solver, row in zip(results, costs, strict=True):
        within = np.isfinite(row) & (row <= factors[:, None] * fewest)
        axes.step(factors, within.mean(axis=1), where="post", label=solver)
    axes.set_xscale("log", base=2)
    axes.set(
        xlabel="objective calls, over the fewest of any solver", ylabel="share of problems solved"
    )
    axes.set(xlim=(1, 64), ylim=(0, 1), title=f"{costs.shape[1]} CUTEst problems")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


SMALL = Problems(trial, [CATALOGUE], solvers=SOLVERS + PEERS, report=report)
LARGER = SMALL._replace(axes=[MEDIUM])
EQUALITIES = SMALL._replace(axes=[[n for n in CATALOGUE if CATALOGUE[n].nonlinear_equalities]])
KEPT = Problems(
    partial(trial, keeps_equalities=True), EQUALITIES.axes, solvers=SOLVERS, report=report
)
PERTURBED = SMALL._replace(axes=[HS], seeds=3)
DIFFERENCES, NOISE_9, NOISE_6 = (
    Problems(partial(trial, gradients=False, noise=noise), [HS], solvers=SOLVERS, report=report)
    for noise in (0.0, 1e-9, 1e-6)
)
