"""Refuses success to a model that never responds to x.

A model that caches on a flag which the solver cannot reach returns its first values for ever. Its
differences are zero, so the start passes for a minimum.
"""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array
from ..problem.problem import LINEAR_EQUALITY, NONLINEAR_EQUALITY, Point, Problem
from ..problem.python_callback import PythonCallback
from ..problem.scalar import Scalar
from ..run.outcome import Outcome
from ..run.run import Observer, Run
from .fsqp_state import Globals

MESSAGE = (
    "The model does not respond to x: obj gave the same value at every point. If it caches on "
    "x_is_new, the solver cannot reach that flag: export it, or in Python pass state=. "
    "If the objective is meant to be constant, pass nf = 0."
)
# In units of max(1, |x|): well beyond rounding, yet near enough for a simulation to bear.
PROBE_DISTANCES = (1e-3, 0.1, 1.0, 4.0)


class Response(Observer):
    """Watches for any sign that the objectives depend on x."""

    def __init__(self, problem: Problem, objectives: list[Scalar], model_globals: Globals) -> None:
        self.problem, self.objectives, self.globals = problem, objectives, model_globals
        self.levels: set[float] = set()

    def on_iterate(self, run: Run, point: Point, step: float) -> None:
        if len(self.levels) < 2:
            self.levels.add(point.objective)

    def is_missing(self, outcome: Outcome) -> bool:
        """Values alone cannot tell a stale objective from a constant, so other signs decide."""
        has_slope = outcome.gradient is not None and outcome.gradient.any()
        if not self.objectives or len(self.levels) > 1 or has_slope:
            return False
        point, first = outcome.point, self.objectives[0]
        if not (first.value.may_remember() and self.globals.is_differenced(first, point.x)):
            return False
        # Python's flag is always within reach, and zero is how a feasibility problem is posed.
        may_be_constant = isinstance(first.value, PythonCallback) or point.objective == 0
        return self._ignores_probes(point, constraints_count=may_be_constant)

    def _ignores_probes(self, point: Point, constraints_count: bool) -> bool:
        """The objectives are probed at feasible points only. With none, nothing is known."""
        was_probed = False
        before = [point.parts[block.family] for block in self.problem.objectives]
        for x in self._probes(point.x):
            is_inside = True
            for block in self.problem.constraints:
                values = block.family.sample(x, np.arange(block.family.size))
                if constraints_count and (values != point.parts[block.family]).any():
                    return False
                if block.kind == LINEAR_EQUALITY:
                    is_inside &= not block.protected
                elif block.kind != NONLINEAR_EQUALITY:
                    is_inside &= bool((values <= 0).all())
            if is_inside and any(
                (family.sample(x, np.arange(family.size)) != values[: family.size]).any()
                for family, values in zip(self.objectives, before, strict=True)
            ):
                return False
            was_probed |= is_inside
        return was_probed

    def _probes(self, x: Array) -> Iterator[Array]:
        """Points within the bounds, nearest first. Uneven signs and sizes escape a symmetry."""
        rng = np.random.default_rng(0)
        for distance in PROBE_DISTANCES:
            for _ in range(2):
                move = distance * np.maximum(1, np.abs(x)) * rng.uniform(-1, 1, len(x))
                for moved in (x + move, x - move):
                    if ((inside := moved.clip(self.problem.lower, self.problem.upper)) != x).any():
                        yield inside
