"""Prints the progress and the result of a run."""

from collections.abc import Iterable

import numpy as np

from ..base.arrays import Array
from ..model.arc import Arc
from ..model.model import Model
from ..model.subproblem import Subproblem
from ..problem.problem import OBJECTIVE, Point, Problem
from ..sqp.run import Observer, Outcome, Run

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

    def on_direction(self, run: Run, model: Model, residual: float) -> None:
        if self.level < 2 or (run.iterations > 1 and run.iterations % self.every):
            return
        if self.level > 2 or not self.has_header:
            print(HEADER)
        self.has_header = True
        point, is_seeking = model.point, not model.gradients.is_phase_two
        violation = point.worst([block for block in model.blocks if block.kind != OBJECTIVE])[0]
        objective = "" if is_seeking else f"{point.objective:.12e}"
        phase = "start" if is_seeking else "descent" if point is run.latest else "leap"
        phase = phase if run.screen is None else "restart"
        step = f"{self.step:.2e}" if self.step else ""
        print(
            f"{run.iterations:5d} {phase:>8} {objective:>20} "
            f"{point.objective if is_seeking else violation:10.2e} {step:>9} "
            f"{Arc(model).length:9.2e} {residual:9.2e} {model.count:6d}"
        )
        if self.level > 2:
            self._detail(model)

    def _detail(self, model: Model) -> None:
        count, multipliers = model.count, model.multipliers
        signs = np.array([r.family.sign(member) for r in model.requests for member in r.members])
        _table(
            ("variable", "x", "direction", "multiplier"),
            map(str, range(model.n)),
            model.point.x,
            Arc(model).direction * model.scale,
            multipliers[count:] / model.scale,
        )
        _table(
            ("working set", "value", "tilt", "multiplier"),
            map(model.label, range(count)),
            model.values * signs,
            Subproblem(model, None).tilts,
            multipliers[:count] * signs,
        )
        print()

    def summarise(
        self, run: Run, problem: Problem, outcome: Outcome, counts: dict[str, int]
    ) -> None:
        point = outcome.point
        lines = {
            "objective": f"{point.objective:.12e}",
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
        bounds = outcome.bound_multipliers
        _table(
            ("variable", "x", "multiplier"),
            map(str, range(len(point.x))),
            point.x,
            np.zeros(len(point.x)) if bounds is None else bounds,
        )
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
            _table(("binding", "value", "multiplier"), labels, np.array(values), np.array(weights))


def _table(titles: tuple[str, ...], labels: Iterable[str], *columns: Array) -> None:
    shown = [label for label, _ in zip(labels, range(LONGEST_LISTING), strict=False)]
    width = max(map(len, [*shown, titles[0]]))
    print(f"  {titles[0]:<{width}}" + "".join(f"{title:>20}" for title in titles[1:]))
    for k, label in enumerate(shown):
        print(f"  {label:<{width}}" + "".join(f"{column[k]:20.10e}" for column in columns))
    if len(columns[0]) > len(shown):
        print(f"  and {len(columns[0]) - len(shown)} more")
