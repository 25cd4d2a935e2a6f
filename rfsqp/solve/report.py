"""Prints the progress and the result of a run."""

import numpy as np

from ..problem.problem import OBJECTIVE, Point, Problem
from ..run.outcome import Outcome
from ..run.run import Observer, Run
from ..run.state import State, Table

HEADER = (
    f"{'iter':>5} {'phase':>8} {'objective':>20} {'violation':>10} {'step':>9} "
    f"{'|d|':>9} {'KKT':>9} {'rows':>6}"
)
LONGEST_LISTING = 40


class Report(Observer):
    """Level 1 is a final summary, 2 adds a line each `every` iterations, 3 adds their detail."""

    def __init__(self, level: int, every: int = 1) -> None:
        self.level, self.every = level, every
        self.step = 0.0
        self.has_header = False

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        self.step = step

    def on_direction(self, run: Run, state: State, residual: float) -> None:
        if self.level < 2 or (run.iterations > 1 and run.iterations % self.every):
            return
        if self.level > 2 or not self.has_header:
            print(HEADER)
        self.has_header = True
        point, is_seeking = state.point, state.is_seeking
        constraints = [block for block in state.blocks if block.kind != OBJECTIVE]
        violation = point.sought_violation() if is_seeking else point.worst(constraints)[0]
        objective = "" if is_seeking else f"{state.problem.as_posed(point.objective):.12e}"
        phase = "start" if is_seeking else "descent" if point is run.latest else "valley"
        phase = phase if run.screen is None else "restart"
        step = f"{self.step:.2e}" if self.step else ""
        print(
            f"{run.iterations:5d} {phase:>8} {objective:>20} "
            f"{violation:10.2e} {step:>9} "
            f"{state.direction_length():9.2e} {residual:9.2e} {state.working_rows():6d}"
        )
        if self.level > 2:
            for table in state.details():
                _print(table)
            print()

    def summarise(
        self, run: Run, problem: Problem, outcome: Outcome, counts: dict[str, int]
    ) -> None:
        point = outcome.point
        lines = {
            "objective": f"{problem.as_posed(point.objective):.12e}",
            "largest violation": f"{point.worst(problem.constraints)[0]:.2e}",
            "KKT residual": f"{outcome.kkt:.2e}",
            "iterations": str(run.iterations),
            **{name: str(count) for name, count in counts.items()},
        }
        if run.tunables.fsqp_time:
            lines["time (s)"] = f"{run.clock.elapsed:.4f}"
        print(("\n" if self.has_header else "") + outcome.message)
        for name, text in lines.items():
            print(f"  {name:<20}{text:>20}")
        n, of_bounds = len(point.x), outcome.bound_multipliers
        columns = point.x, np.zeros(n) if of_bounds is None else of_bounds
        names = problem.variable_names or map(str, range(n))
        _print(Table(("variable", "x", "multiplier"), names, columns))
        binding = [
            (
                family.label(member),
                point.parts[family][member] * family.sign(member),
                multipliers[member] * family.sign(member),
            )
            for family, multipliers in outcome.multipliers.items()
            for member in map(int, np.flatnonzero(multipliers))
        ]
        if binding:
            labels, values, weights = zip(*binding, strict=True)
            columns = np.array(values), np.array(weights)
            _print(Table(("binding", "value", "multiplier"), labels, columns))


def _print(table: Table) -> None:
    titles, labels, columns = table
    shown = [label for label, _ in zip(labels, range(LONGEST_LISTING), strict=False)]
    width = max(map(len, [*shown, titles[0]]))
    print(f"  {titles[0]:<{width}}" + "".join(f"{title:>20}" for title in titles[1:]))
    for k, label in enumerate(shown):
        print(f"  {label:<{width}}" + "".join(f"{column[k]:20.10e}" for column in columns))
    if len(columns[0]) > len(shown):
        print(f"  and {len(columns[0]) - len(shown)} more")
