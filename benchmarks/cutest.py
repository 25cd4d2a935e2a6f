"""Runs solvers on 208 constrained CUTEst problems, and judges their answers from outside.

Solved: no violation above 1e-6, and either the best known value to 1e-5 or a KKT residual of
at most 1e-5. False success: reported as solved, but not so even at 100 times those tolerances.
Outside: the objective was called where a bound or inequality is violated by more than 1e-9.
"""

import argparse
import re
import sys
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.optimize

import rfsqp
from examples.problems.case import Array

from .cutest_problem import CATALOGUE, MEDIUM, CutestProblem

SOLVERS = ("rfsqp", "fsqp", "pdsqp", "etsqp", "idsqp", "idsqp-exact", "slsqp", "ipopt", "uno")
MAXITER = 500


class Record(NamedTuple):
    name: str
    solver: str
    solved: bool = False
    claimed: bool = False
    false_success: bool = False
    outside: bool = False
    objective_calls: int = 0
    gradient_calls: int = 0
    points: int = 0
    raised: bool = False
    remark: str = ""


def perturbed_start(problem: CutestProblem, seed: int) -> Array:
    """Each variable moves by a normal deviate of 10% of max(1, |x|), within the bounds."""
    rng = np.random.default_rng([seed, zlib.crc32(problem.name.encode())])
    noise = 0.1 * np.maximum(1, np.abs(problem.x0)) * rng.normal(size=len(problem.x0))
    return np.clip(problem.x0 + noise, problem.lower, problem.upper)


def _solve(
    problem: CutestProblem, solver: str, x0: Array, gradients: bool
) -> tuple[Array, bool, str]:
    if solver == "ipopt":
        from .ipopt import solve_with_ipopt

        return *solve_with_ipopt(problem, x0, MAXITER), ""
    if solver == "uno":
        from .uno import solve_with_uno

        return *solve_with_uno(problem, x0, MAXITER), ""
    keywords = problem.keywords(gradients, hessians=solver == "idsqp-exact")
    if solver == "slsqp":
        options = {"maxiter": MAXITER, "ftol": 1e-10}
        result = scipy.optimize.minimize(
            problem.fun, x0, method="SLSQP", options=options, **keywords
        )
    else:
        method = solver.removesuffix("-exact")
        result = rfsqp.minimize(
            problem.fun, x0, method=method, options={"maxiter": MAXITER}, **keywords
        )
    remark = f"f = {result.fun:.9g} after {result.get('nit', 0)} iterations. {result.message}"
    return result.x, bool(result.success), remark


def run(
    name: str,
    solver: str,
    seed: int | None = None,
    gradients: bool = True,
    noise: float = 0.0,
    traced: bool = False,
) -> Record:
    """With differences the tolerances are 10 times looser; with noise 100, or above 1e-9 1,000.

    A false success then misses ten times that.
    """
    looser = 1000 if noise > 1e-9 else 100 if noise else 1 if gradients else 10
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        problem = CutestProblem(name, traced, noise)
        x0 = problem.x0 if seed is None else perturbed_start(problem, seed)
        try:
            x, claimed, remark = _solve(problem, solver, x0, gradients)
        except Exception as error:
            return Record(name, solver, raised=True, remark=repr(error))
        solved = problem.is_solved(x, looser)
        is_false = claimed and not solved and not problem.is_solved(x, max(100, 10 * looser))
    calls = problem.objective_calls, problem.gradient_calls, len(problem.points)
    return Record(
        name, solver, solved, claimed, is_false, problem.calls_outside > 0, *calls, False, remark
    )


def call_ratios(records: list[Record], baseline: list[Record]) -> Array:
    """Geometric means of the objective calls, the gradient calls and the distinct points, over
    the problems that both solve."""
    pairs = [(a, b) for a, b in zip(records, baseline, strict=True) if a.solved and b.solved]
    counts = [[(r.objective_calls, r.gradient_calls, r.points) for r in pair] for pair in pairs]
    ours, theirs = np.log(np.maximum(counts, 1)).mean(axis=0)
    return np.exp(ours - theirs)


def summarise(results: dict[str, list[Record]]) -> None:
    columns = (
        "solved",
        "false success",
        "unreported",
        "outside",
        "raised",
        "f calls",
        "grad calls",
        "points",
    )
    print(f"{'':12}" + "".join(f"{column:>14}" for column in columns))
    for solver, records in results.items():
        cells = [
            f"{sum(r.solved for r in records)}/{len(records)}",
            sum(r.false_success for r in records),
            sum(r.solved and not r.claimed for r in records),
            sum(r.outside for r in records),
            sum(r.raised for r in records),
        ]
        if "slsqp" in results:
            cells += [f"{ratio:.2f}" for ratio in call_ratios(records, results["slsqp"])]
        print(f"{solver:12}" + "".join(f"{cell:>14}" for cell in cells))
    print(
        "Unreported: solved, but reported as a failure. Calls and points are relative to SLSQP's."
    )
    for solver, records in results.items():
        print(f"{solver} missed: {' '.join(r.name for r in records if not r.solved) or 'none'}")


def draw_profile(results: dict[str, list[Record]], path: str) -> None:
    """The performance profile of Dolan and Moré, in objective calls."""
    from matplotlib.figure import Figure

    costs = np.array(
        [
            [r.objective_calls if r.solved else np.inf for r in records]
            for records in results.values()
        ]
    )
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="problems to run (default: all)")
    parser.add_argument(
        "--solvers", nargs="+", choices=SOLVERS, default=["rfsqp", "slsqp", "ipopt"]
    )
    parser.add_argument("--hs", action="store_true", help="only the Hock-Schittkowski problems")
    parser.add_argument(
        "--equalities", action="store_true", help="only those with nonlinear equalities"
    )
    parser.add_argument("--seeds", type=int, default=0, help="run from this many perturbed starts")
    parser.add_argument("--differences", action="store_true", help="give no gradients")
    parser.add_argument("--noise", type=float, default=0.0, help="the values' relative error")
    parser.add_argument("--medium", action="store_true", help="60 larger problems instead")
    parser.add_argument("--traced", action="store_true", help="evaluate the problems faster")
    parser.add_argument("--plot", metavar="FILE", help="draw the performance profile")
    parser.add_argument("--verbose", action="store_true", help="print each run")
    parser.add_argument("--workers", type=int, help="processes (default: one a core)")
    given = parser.parse_args()
    catalogue = MEDIUM if given.medium else CATALOGUE
    if unknown := set(given.names) - set(catalogue):
        parser.error(f"no such problem: {', '.join(sorted(unknown))}")
    names = [
        name
        for name in given.names or catalogue
        if (re.match(r"HS\d", name) or not given.hs)
        and (catalogue[name].nonlinear_equalities or not given.equalities)
    ]
    jobs = [
        (name, solver, seed)
        for solver in given.solvers
        for name in names
        for seed in range(given.seeds) or [None]
    ]
    results: dict[str, list[Record]] = {solver: [] for solver in given.solvers}
    with ProcessPoolExecutor(given.workers) as pool:
        task = partial(run, gradients=not given.differences, noise=given.noise, traced=given.traced)
        records = pool.map(task, *zip(*jobs, strict=True))
        for done, record in enumerate(records, 1):
            results[record.solver].append(record)
            if given.verbose:
                print(*record, flush=True)
            elif sys.stderr.isatty() or done % 50 == 0:
                end = "\r" if sys.stderr.isatty() else "\n"
                print(
                    f"{done}/{len(jobs)} {record.solver} {record.name:12}", end=end, file=sys.stderr
                )
    summarise(results)
    if given.plot:
        draw_profile(results, given.plot)


if __name__ == "__main__":
    main()
