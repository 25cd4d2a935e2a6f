"""Solves each family's instances, and prints how many were right and how many falsely claimed."""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from statistics import median

from .runner import SOLVERS, Trial

TITLES = f"{'right':>9}{'false':>7}{'calls':>7}"


def _arguments(package: str, names: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(f"python -m benchmarks.{package}", description=__doc__)
    parser.add_argument("families", nargs="*", help=f"all by default: {', '.join(names)}")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=["rfsqp", "slsqp"])
    parser.add_argument("--seeds", type=int, default=20, help="instances of each family")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="list the runs that missed")
    parser.add_argument("--workers", type=int, default=1, help="processes")
    given = parser.parse_args()
    for name in set(given.families) - set(names):
        parser.error(f"no family is called {name!r}; choose from {', '.join(names)}")
    if given.seeds < 1 or given.workers < 1 or given.first_seed < 0:
        parser.error("--seeds and --workers must be at least 1, and --first-seed at least 0")
    given.families = given.families or names
    return given


def _cell(trials: list[Trial]) -> str:
    right = f"{sum(one.is_right_and_reported for one in trials)}/{len(trials)}"
    false = sum(one.is_false_success for one in trials)
    return f"{right:>9}{false:7d}{median(one.calls for one in trials):7.0f}"


def main(package: str, names: list[str], trial: Callable[[str, int, str], Trial]) -> None:
    given = _arguments(package, names)
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    jobs = list(product(given.families, seeds, given.solvers))
    with ProcessPoolExecutor(given.workers) as pool:
        mapper = pool.map if given.workers > 1 else map
        trials = dict(zip(jobs, mapper(trial, *zip(*jobs, strict=True)), strict=True))

    for (name, seed, solver), one in trials.items():
        if one.verdict.beats_the_reference:
            print(f"{name} {seed}: {solver} beat the reference, so the family needs mending")
        if given.verbose and not one.is_right_and_reported:
            print(
                f"{name} {seed} {solver}: {'FALSE SUCCESS' if one.is_false_success else 'missed'}, "
                f"excess {one.verdict.excess:.2g} and violation {one.verdict.violation:.2g} times "
                f"the allowed, {one.calls} calls. {one.message}"
            )

    width = max(map(len, [*given.families, "family"]))
    print(" " * width + "".join(f"{solver:>{len(TITLES)}}" for solver in given.solvers))
    print("family".ljust(width) + TITLES * len(given.solvers))
    for title, names in [*((name, [name]) for name in given.families), ("all", given.families)]:
        cells = (
            _cell([trials[job] for job in product(names, seeds, [solver])])
            for solver in given.solvers
        )
        print(title.ljust(width) + "".join(cells))
    print("\nright: and reported so. false: successes claimed at a wrong point. calls: the median.")
