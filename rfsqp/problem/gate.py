"""Decides whether a point may be shown to a function. docs/feasible.md states the promises.

A function that may not see a point has the value NaN there, which every search treats as a wall.
Differences are exempt, since they may cross a plain inequality, and keep inside a guard by design.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..inform import Cause, Halt, Inform
from .family import layers
from .function import UserFunction
from .problem import LINEAR, NONLINEAR, Block
from .vector import Matrix

WIDTH = 1e-5  # of a difference, relative to the variables' sizes
NOTE = (
    "{} was violated at this point. If this function is not defined there, give that constraint "
    "keep_feasible=True, and put it first."
)


class Gate:
    def __init__(self, blocks: list[Block], scale: Callable[[], Array | float] = float) -> None:
        """It reads the list as it grows. `scale` gives the variables' sizes at 0."""
        self.blocks, self.scale = blocks, scale

    @property
    def inequalities(self) -> list[Block]:
        return [block for block in self.blocks if block.kind in (LINEAR, NONLINEAR)]

    def _relied_on(self, turn: float) -> list[Block]:
        return [
            k
            for k in self.inequalities
            if k.turn < turn and (k.is_kept or isinstance(k.family, Matrix))
        ]

    def is_open(self, turn: float, x: Array) -> bool:
        """Whether x is inside the linear rows, and the guards of earlier turns."""
        return all(_values(block, x).max() <= 0 for block in self._relied_on(turn))

    def _admits(self, blocks: list[Block], x: Array) -> bool:
        """A linear row that is no guard may be missed by the width of a difference."""
        for block in blocks:
            if (values := _values(block, x))[values.argmax()] <= 0:
                continue
            if block.is_kept or not isinstance(matrix := block.family, Matrix):
                return False
            if not (
                values <= WIDTH * (abs(matrix.rows) @ np.maximum(np.abs(x), self.scale()))
            ).all():
                return False
        return True

    def shut(self, block: Block) -> None:
        """From now on its function is called only where it is admitted."""
        if not block.affine and (before := self._relied_on(block.turn)):
            layers(block.family)[-1].admits = partial(self._admits, before)

    # A function may prove to be undefined outside an inequality that is no guard.

    def watch_objective(self, objective: Block, function: UserFunction | None = None) -> None:
        if any(not block.protected for block in self.inequalities):
            for family in layers(objective.family):
                family.on_undefined = self._halt_if_outside
            if function is not None:
                function.fun = _WatchedObjective(function.fun, self._halt_if_outside)
                function.jac = function.jac and _WatchedObjective(
                    function.jac, self._halt_if_outside
                )

    def watch_constraint(self, function: UserFunction) -> None:
        function.fun = _WatchedConstraint(function.fun, partial(self._violated, skipped=function))

    def _violated(self, x: Array, skipped: UserFunction | None = None) -> str | None:
        """The name of an inequality that is violated at x, and that `skipped` does not compute."""
        for block in self.inequalities:
            if not (block.protected or vars(block.family).get("function", self) is skipped):
                with suppress(Exception):
                    if (values := _values(block, x.real)).max() > 0:
                        return block.family.label(int(values.argmax()))
        return None

    def _halt_if_outside(self, x: Array) -> None:
        """The method is then started again, with every inequality protected."""
        if name := self._violated(x):
            detail = f"the objective is not defined where {name} is violated"
            raise Halt(Inform.NOT_FINITE, detail, Cause.UNDEFINED) from None


def _values(block: Block, x: Array) -> Array:
    block.family.sweep(x, values := np.empty(block.family.size))
    return values


class _Watched:
    """A user's `fun`, and what to do with a point where it fails."""

    def __init__(self, fun: Callable[..., Any], on_failure: Callable[[Array], Any]) -> None:
        self.fun, self.on_failure = fun, on_failure

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process has no constraints to ask."""
        return partial, (self.fun,)


class _WatchedObjective(_Watched):
    def __call__(self, x: Array, *more: Any) -> Any:
        try:
            returned = self.fun(x.copy(), *more)
        except Exception:
            self.on_failure(x)
            raise
        if _is_undefined(returned[0] if type(returned) is tuple and returned else returned, x):
            self.on_failure(x)
        return returned


class _WatchedConstraint(_Watched):
    is_asking = False  # the other constraints, which may fail too and ask this one

    def __call__(self, x: Array, *more: Any) -> Any:
        try:
            return self.fun(x.copy(), *more)
        except Exception as error:
            if hasattr(error, "add_note") and not self.is_asking:
                self.is_asking = True
                name, self.is_asking = self.on_failure(x), False
                if name:
                    error.add_note(NOTE.format(name))
            raise


def _is_undefined(value: Any, x: Array) -> bool:
    """Python's power of a negative number is complex, where NumPy's is NaN."""
    if isinstance(value, float):
        return value != value
    if isinstance(value, complex):
        return bool(value.imag) and not np.iscomplexobj(x)
    with suppress(TypeError, ValueError):
        return bool(np.isnan(value).any())
    return False
