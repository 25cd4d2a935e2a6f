"""Switches off each remedy in turn, and shows what it is worth.

Each line gives what is lost without it: CUTEst problems, field models and signal-set runs that are
no longer solved and reported so, the hard cases' tests that fail, and the factor on the points that
CUTEst needs. It takes about half a minute a remedy, and needs the packages of the tests.
`--only` chooses remedies, and `--verbose` names what is lost.
"""

import math
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from examples.problems.signal_sets import NOISES, SignalSets

from . import field
from .cutest import constrained
from .cutest.problem import CATALOGUE
from .harness.pool import shared_out
from .harness.suites import Suite
from .harness.table import Options, Rows
from .harness.trial import Trial

RECOVERY = "feasible.recovery.Recovery."
HARD_CASES = "hard_cases own_units rough_functions tight_rows random_problems keep_feasible tables"
OTHER_METHODS = "not (pdsqp or etsqp or idsqp or another_qp or working_set_rules)"


def _nothing(*_: Any) -> bool:
    return False


def _start_plain_updates(hessian: Any, diagonal: float) -> None:
    hessian.estimate.assign(diagonal * np.eye(hessian.model.n))
    hessian.updates = 0


# What to replace, below the package, to switch each off.
REMEDIES: dict[str, tuple[str, Any]] = {
    "prediction": ("sqp.variant.MOST_REMEMBERED", 0),
    "deep-cut": ("feasible.search.DEEPEST_CUT", 1.0),
    "funnel": ("feasible.funnel.Funnel.narrow", _nothing),
    "raise-tilt": ("feasible.recovery.COLLAPSED", 0.0),
    "long-correction": ("feasible.correction.LONG_CORRECTION", 1.0),
    "merits": ("feasible.tilt.MERITS", 0),
    "restore": (RECOVERY + "_restore_trials", _nothing),
    "reset-hessian": (RECOVERY + "_reset_hessian", _nothing),
    "relax": (RECOVERY + "_relax", _nothing),
    "rebuild": ("sqp.hessian.Hessian.reset", _start_plain_updates),
    "stall": ("sqp.stall.MOST_STALLS", -1),
    "wild-step": ("feasible.search.WILD", math.inf),
    "redundancy": ("feasible.equalities.redundant_rows", _nothing),
    "open": ("feasible.equalities.MOST_OPENINGS", 0),
    "reweigh": ("feasible.start.LOPSIDED", math.inf),
    "restarts": ("param.RESTARTS", 0),
    "mend": ("derivatives.gradients.Gradients.mend", _nothing),
    "valley": ("sqp.valley.Valley.is_due", _nothing),
    "measure": ("sqp.stopping.Stopping.is_slow", _nothing),
}


class Score(NamedTuple):
    cutest: list[Trial]
    field: int
    signal_sets: int
    failed: set[str]


def _signal_sets() -> int:
    problems = [SignalSets(16, noise, "sine-cosine") for noise in NOISES]
    starts = [(p, x0) for p in problems for x0 in p.sample(np.random.default_rng(0), 8)]
    return sum(problem.solve(x0).success for problem, x0 in starts)


def score(remedy: str | None) -> Score:
    files = [next(Path("tests").glob(f"*/test_{name}.py")) for name in HARD_CASES.split()]
    place, stand_in = REMEDIES.get(remedy, (None, None))
    with mock.patch(f"rfsqp.{place}", stand_in) if place else nullcontext():
        (suite := Suite()).run(files, "-k", OTHER_METHODS, "-m", "not slow")
        models = [field.trial(family, seed) for family in field.FAMILIES for seed in range(5)]
        right = sum(one.is_right_and_reported for one in models)
        cutest = list(map(constrained.trial, CATALOGUE))
        return Score(cutest, right, _signal_sets(), set(suite.failures))


def ablation(given: Options) -> Rows:
    if unknown := set(given.only) - set(REMEDIES):
        raise SystemExit(f"No remedy is called {min(unknown)}. They are {', '.join(REMEDIES)}.")
    remedies, details = given.only or list(REMEDIES), []
    whole, *others = shared_out(score, [None, *remedies], given.workers)
    yield "without", "CUTEst", "field", "signals", "tests", "points"
    for remedy, less in zip(remedies, others, strict=True):
        changes = {
            name: change
            for name, a, b in zip(CATALOGUE, whole.cutest, less.cutest, strict=True)
            if (change := int(b.is_right_and_reported) - int(a.is_right_and_reported))
        }
        counts = less.field - whole.field, less.signal_sets - whole.signal_sets
        lost = sorted(less.failed - whole.failed)
        points = constrained.call_ratios(less.cutest, whole.cutest)[2]
        yield remedy, sum(changes.values()), *counts, -len(lost), f"{points:.3f}"
        details.append(f"{remedy}: {changes} {lost[:3]}")
    yield from details if given.verbose else ()
