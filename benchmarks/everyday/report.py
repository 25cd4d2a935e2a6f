"""Prints the tables. Every ratio is RFSQP's figure over SLSQP's."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..timing import geometric_mean
from .families.held_out import HELD_OUT
from .runner import Side, Trial
from .sequences import AGREEMENT, SEQUENCES, disagreement, follow

MODES = {True: "with gradients", False: "by differences"}


class Case(NamedTuple):
    family: str
    size: int
    seed: int

    def __str__(self) -> str:
        return f"{self.family} {self.size} seed {self.seed}"


def _status(side: Side) -> str:
    if side.is_solved:
        return "solved"
    _, excess, violation, kkt = side.verdict
    what = "FALSE SUCCESS" if side.claimed else f"failed ({side.message})"
    return f"{what}, excess {excess:.1e}, violation {violation:.1e}, KKT {kkt:.1e}"


def print_trial(case: Case, trial: Trial) -> None:
    sides = (
        f"{solver}{side.points:7d} points{side.iterations:5d} iterations"
        f"{1e3 * side.own_seconds:8.1f} ms {_status(side)}"
        for solver, side in trial._asdict().items()
    )
    print(f"{case!s:26}" + " | ".join(sides), flush=True)


def _cell(trials: list[Trial]) -> str:
    ratios = [one.points_ratio for one in trials if one.both_solved]
    mean = f"{geometric_mean(ratios):.2f}" if ratios else "-"
    return f"{mean:>8}{' ' if len(ratios) == len(trials) else '*'}"


def _print_families(trials: dict[Case, Trial], sizes: list[int]) -> None:
    print(f"{'ratio of points':18}" + "".join(f"{size:8d} " for size in sizes))
    for family in dict.fromkeys(case.family for case in trials):
        cells = (
            _cell([one for case, one in trials.items() if case[:2] == (family, size)])
            for size in sizes
        )
        print(f"{family:18}" + "".join(cells))
    if not all(one.both_solved for one in trials.values()):
        print("* without the instances that either solver missed")


def _print_sizes(
    title: str, ratio: Callable[[Trial], float], trials: dict[Case, Trial], sizes: list[int]
) -> None:
    print(f"\n{title:10}{'geometric mean':>16}{'above 2':>10}{'worst':>8}")
    both = {case: ratio(one) for case, one in trials.items() if one.both_solved}
    for size in [*sizes, "all"]:
        if ratios := {case: value for case, value in both.items() if size in (case.size, "all")}:
            worst = max(ratios, key=ratios.__getitem__)
            above = f"{sum(value > 2 for value in ratios.values())}/{len(ratios)}"
            mean = geometric_mean(ratios.values())
            print(f"{size:<10}{mean:16.2f}{above:>10}{ratios[worst]:8.2f}  {worst}")


def _print_misses(solver: str, sides: dict[Case, Side]) -> None:
    missed = {case: side for case, side in sides.items() if not side.is_solved}
    false = sum(side.is_false_success for side in missed.values())
    print(f"{solver} missed {len(missed)} of {len(sides)}; false successes: {false}")
    for case, side in missed.items():
        print(f"  {case}: {_status(side)}")


def print_summary(trials: dict[Case, Trial]) -> None:
    sizes = sorted({case.size for case in trials})
    _print_families(trials, sizes)
    _print_sizes("points", lambda one: one.points_ratio, trials, sizes)
    if held_out := {case: one for case, one in trials.items() if case.family in HELD_OUT}:
        _print_sizes("held out", lambda one: one.points_ratio, held_out, sizes)
    _print_sizes("own time", lambda one: one.time_ratio, trials, sizes)
    print()
    for solver in Trial._fields:
        _print_misses(solver, {case: getattr(one, solver) for case, one in trials.items()})


def print_sequences(modes: Iterable[bool]) -> None:
    print(f"{'points in all':35}{'rfsqp':>7}{'slsqp':>7}{'ratio':>7}{'own time':>10}", end="")
    print(f"{'solved':>14}  objectives")
    for gradients in modes:
        for name, sequence in SEQUENCES.items():
            ours, theirs = (follow(sequence, solver, gradients) for solver in Trial._fields)
            solved = f"{ours.solved}, {theirs.solved} of {len(ours.objectives)}"
            apart = disagreement(ours, theirs)
            print(
                f"{name:20}{MODES[gradients]:15}{ours.points:7d}{theirs.points:7d}"
                f"{ours.points / theirs.points:7.2f}{ours.own_seconds / theirs.own_seconds:10.2f}"
                f"{solved:>14}  {'agree to' if apart <= AGREEMENT else 'DIFFER by'} {apart:.0e}"
            )
