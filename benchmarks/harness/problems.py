"""A set of problems that solvers attempt one by one, and its usual table."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from statistics import median
from textwrap import shorten
from typing import Any, NamedTuple

from .against import compare
from .pool import shared_out
from .table import Options, Rows
from .trial import METHODS, Trial

Results = dict[str, dict[str, Trial]]  # by solver, and then by problem


def tally(results: Results, _: Options) -> Rows:
    """A table for each solver, with a row for each value of each trait."""
    for solver, trials in results.items():
        groups = defaultdict(list)
        for one in trials.values():
            for trait in one.traits.items():
                groups[trait].append(one)
        yield solver, "right, and reported so", "false successes", "median runs"
        for trait, some in [*sorted(groups.items()), (["all"], trials.values())]:
            right = f"{sum(one.is_right_and_reported for one in some)}/{len(some)}"
            runs = round(median(one.runs for one in some))
            yield " ".join(map(str, trait)), right, sum(one.is_false_success for one in some), runs
        false = [name for name, one in trials.items() if one.is_false_success]
        missed = [name for name, one in trials.items() if not one.is_right_and_reported]
        for title, names in ("False", false), ("Missed", missed):
            yield f"{title}: {shorten(', '.join(names), 300) or 'none'}"


def _attempts(trial: Callable[..., Trial], solvers: Sequence[str], problem: Any) -> list[Trial]:
    return [trial(*problem, solver=solver) for solver in solvers]


class Problems(NamedTuple):
    """A problem is an item from each of `axes`, and then a seed if the set has any."""

    trial: Callable[..., Trial]  # takes those, and `solver`
    axes: Sequence[Sequence[Any]] = ()
    seeds: int = 0
    solvers: Sequence[str] = METHODS  # all that it supports
    report: Callable[[Results, Options], Rows] = tally
    is_a_race: bool = False  # so that every solver runs, and by default in one process

    def chosen(self, given: Options) -> dict[str, tuple[Any, ...]]:
        """By name. `--only` takes the first words of a name, or all of them."""
        seeds = range(given.first_seed, given.first_seed + (given.seeds or self.seeds))
        problems = product(*self.axes, seeds) if self.seeds else product(*self.axes)
        named, found = {" ".join(map(str, problem)): problem for problem in problems}, {}
        for words in given.only:
            if not (names := [name for name in named if f"{name} ".startswith(f"{words} ")]):
                raise SystemExit(f"No problem of this set is called {words}.")
            found |= {name: named[name] for name in names}
        return found or named

    def __call__(self, given: Options) -> Rows:
        problems, solvers = self.chosen(given), given.solver or ["rfsqp"]
        if given.against:
            for solver in solvers:
                yield from compare(partial(self.trial, solver=solver), problems, given)
            return
        solvers = self.solvers if self.is_a_race else solvers
        workers = given.workers or (1 if self.is_a_race else None)
        rows = shared_out(partial(_attempts, self.trial, solvers), [*problems.values()], workers)
        results: Results = defaultdict(dict)
        for name, trials in zip(problems, rows, strict=True):
            for solver, one in zip(solvers, trials, strict=True):
                results[solver][name] = one
                if one.verdict.beats_the_reference:
                    yield f"{name}: {solver} beat the reference, so the problem needs mending"
                if given.verbose:
                    yield f"{name} {solver}: {one}"
        yield from self.report(results, given)
