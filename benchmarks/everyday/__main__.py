"""Prints RFSQP's distinct points and own time, as multiples of SLSQP's."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product, starmap

from . import SIZES, all_families, trial
from .report import MODES, Case, print_sequences, print_summary, print_trial


def _arguments() -> argparse.Namespace:
    names = list(all_families())
    parser = argparse.ArgumentParser("python -m benchmarks.everyday", description=__doc__)
    add = parser.add_argument
    add("--families", nargs="+", choices=names, default=names, metavar="NAME", help="%(choices)s")
    add("--sizes", nargs="+", type=int, default=SIZES, help="rough numbers of variables")
    add("--seeds", type=int, default=2, help="instances of each family at each size")
    add("--first-seed", type=int, default=0)
    only = parser.add_mutually_exclusive_group().add_argument
    only("--gradients", dest="modes", action="store_const", const=[True], help="only with them")
    only("--differences", dest="modes", action="store_const", const=[False], help="only by them")
    add("--sequences", action="store_true", help="only the sequences of solves")
    add("--verbose", action="store_true", help="a line for each instance")
    add("--workers", type=int, default=1, help="processes")
    given = parser.parse_args()
    if given.seeds < 1 or given.workers < 1 or given.first_seed < 0:
        parser.error("--seeds and --workers must be at least 1, and --first-seed at least 0")
    if min(given.sizes) < min(SIZES):
        parser.error(f"--sizes must be at least {min(SIZES)}")
    given.modes = given.modes or list(MODES)
    return given


def _compare_families(given: argparse.Namespace) -> None:
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    cases = list(starmap(Case, product(given.families, given.sizes, seeds)))
    with ProcessPoolExecutor(given.workers) as pool:
        mapper = pool.map if given.workers > 1 else map
        for gradients in given.modes:
            print(f"== RFSQP over SLSQP, {MODES[gradients]} ==\n", flush=True)
            outcomes = mapper(partial(trial, gradients=gradients), *zip(*cases, strict=True))
            trials = {}
            for case, outcome in zip(cases, outcomes, strict=True):
                trials[case] = outcome
                if given.verbose:
                    print_trial(case, outcome)
            print_summary(trials)
            print()


def main() -> None:
    given = _arguments()
    if not given.sequences:
        _compare_families(given)
    print("== Sequences of solves ==\n")
    print_sequences(given.modes)


if __name__ == "__main__":
    main()
