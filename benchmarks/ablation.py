"""Switches off each remedy in turn, and shows what it is worth.

Each line gives what is lost without it: CUTEst problems, field models and signal-set runs that are
no longer solved and reported so, the hard cases' tests that fail, and the factor on the points that
CUTEst needs. It takes about half a minute a remedy, and needs the packages of the tests.
"""

import argparse
import contextlib
import io
import math
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pytest

from examples.problems.signal_sets import NOISES, SignalSets

from . import cutest, field
from .cutest_problem import CATALOGUE

RECOVERY = "feasible.recovery.recovery.Recovery."
HARD_CASES = "hard_cases own_units rough_functions tight_rows random_problems keep_feasible tables"
OTHER_METHODS = "not (pdsqp or etsqp or idsqp or another_qp or working_set_rules)"


def _nothing(*_: Any) -> bool:
    return False


def _start_plain_updates(hessian: Any, diagonal: float) -> None:
    hessian.estimate.assign(diagonal * np.eye(hessian.model.n))
    hessian.updates = 0


# What to replace, below the package, to switch each off.
REMEDIES: dict[str, tuple[str, Any]] = {
    "full-qp": ("feasible.correction.is_inconsistent", _nothing),
    "prediction": ("feasible.correction.MOST_REMEMBERED", 0),
    "deep-cut": ("feasible.search.DEEPEST_CUT", 1.0),
    "funnel": ("feasible.recovery.funnel.Funnel.narrow", _nothing),
    "raise-tilt": (RECOVERY + "_raise_tilt", _nothing),
    "cap-margin": (RECOVERY + "_cap_margin", _nothing),
    "restore": (RECOVERY + "_restore_trials", _nothing),
    "reset-hessian": (RECOVERY + "_reset_hessian", _nothing),
    "give-way": (RECOVERY + "_give_way", _nothing),
    "rebuild": ("sqp.hessian.Hessian.reset", _start_plain_updates),
    "long-correction": ("feasible.correction.LONGEST", 1.0),
    "merits": ("feasible.tilt.MERITS", 0),
    "stall": ("sqp.stall.MOST_STALLS", -1),
    "wild-step": ("feasible.search.WILD", math.inf),
    "redundancy": ("feasible.equalities.redundant_rows", _nothing),
    "slip": ("feasible.equalities.MOST_SLIPS", 0),
    "reweigh": ("feasible.start.LOPSIDED", math.inf),
    "restarts": ("param.RESTARTS", 0),
    "mend": ("derivatives.gradients.Gradients.mend", _nothing),
    "valley": ("sqp.valley.Valley.is_due", _nothing),
    "measure": ("sqp.success.optimality.Optimality.is_slow", _nothing),
}


class Score(NamedTuple):
    cutest: list[cutest.Record]
    field: int
    signal_sets: int
    failed: set[str]


class _Failures:
    def __init__(self) -> None:
        self.names: set[str] = set()

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.failed:
            self.names.add(report.nodeid)


def _signal_sets() -> int:
    problems = [SignalSets(16, noise, "sine-cosine") for noise in NOISES]
    return sum(
        p.solve(x0).success for p in problems for x0 in p.sample(np.random.default_rng(0), 8)
    )


def score(remedy: str | None) -> Score:
    with contextlib.ExitStack() as stack:
        if remedy is not None:
            stack.enter_context(mock.patch(f"rfsqp.{REMEDIES[remedy][0]}", REMEDIES[remedy][1]))
        failures = _Failures()
        files = [str(next(Path("tests").glob(f"*/test_{name}.py"))) for name in HARD_CASES.split()]
        with contextlib.redirect_stdout(io.StringIO()):
            pytest.main([*files, "-k", OTHER_METHODS, "-m", "not slow", "--tb=no"], [failures])
        trials = (field.trial(*job, "rfsqp") for job in product(field.all_families(), range(5)))
        return Score(
            [cutest.run(name, "rfsqp", traced=True) for name in CATALOGUE],
            sum(trial.is_right_and_reported for trial in trials),
            _signal_sets(),
            failures.names,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(REMEDIES)} (default: all)")
    parser.add_argument("--verbose", action="store_true", help="name what is lost")
    given = parser.parse_args()
    if unknown := set(given.names) - set(REMEDIES):
        parser.error(f"no such remedy: {', '.join(sorted(unknown))}")
    names, whole = given.names or list(REMEDIES), score(None)
    print(f"{'without':16}{'CUTEst':>8}{'field':>8}{'signals':>8}{'tests':>8}{'points':>8}")
    with ProcessPoolExecutor() as pool:
        for name, less in zip(names, pool.map(score, names), strict=True):
            changes = {
                a.name: (b.solved and b.claimed) - (a.solved and a.claimed)
                for a, b in zip(whole.cutest, less.cutest, strict=True)
            }
            counts = (
                sum(changes.values()),
                less.field - whole.field,
                less.signal_sets - whole.signal_sets,
            )
            lost, points = (
                less.failed - whole.failed,
                cutest.call_ratios(less.cutest, whole.cutest)[2],
            )
            print(
                f"{name:16}"
                + "".join(f"{c:+8d}" for c in (*counts, -len(lost)))
                + f"{points:8.3f}",
                flush=True,
            )
            if given.verbose:
                print(
                    "   ",
                    {problem: change for problem, change in changes.items() if change},
                    sorted(lost)[:3],
                    flush=True,
                )


if __name__ == "__main__":
    main()
