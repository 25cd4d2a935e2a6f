"""The order in which the objective and the constraints are called, and where they have been."""

from collections import deque
from itertools import chain, repeat
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..inform import Halt
from ..problem.family import Family, layers
from ..problem.function import Function, UserFunction

REMEMBERED = 256  # calls: after a longer run, one more to check the last costs little


class Leader:
    """For `objective_first`: brings a model that computes all in its objective to each point.

    Such a model differentiates where it last ran, and all of it in the objective's `jac`.
    """

    def __init__(self, objective: UserFunction, family: Family) -> None:
        self.objective, self.family = objective, family
        self.leading = objective
        self.differentiated_at = b""
        self.is_spent = False
        objective.call_hook = _ObjectiveHook(self)

    def _points(self) -> Any:
        return getattr(layers(self.family)[-1], "points", None)

    def bring_to(self, x: Array) -> None:
        objective = self.objective
        if objective.called_at == x.tobytes():
            return
        if not isinstance(objective, Function):
            objective.call_at(x, self._points())
        elif np.iscomplexobj(x):
            objective.call_at(x)
        else:
            objective.forget()
            objective.at(x)

    def before_values(self, x: Array, key: bytes) -> bool:
        # A run that has spent its budget still asks for the values that it lacks.
        if self.is_spent and self.objective.called_at != key:
            return False
        try:
            self.bring_to(x)
        except Halt:
            self.is_spent = True
            raise
        return True

    def before_jacobian(self, x: Array) -> None:
        self.bring_to(x)
        objective = self.objective
        if objective.jac is None or self.differentiated_at == x.tobytes():
            return
        if isinstance(objective, Function):
            objective.jacobian(x)
        else:
            objective.jacobian_at(x, self._points())

    def after_samples(self, keys: list[bytes], called: list[Function]) -> None:
        pass


class _ObjectiveHook:
    """The objective's, whose `jac` must follow its `fun` too."""

    leading = None

    def __init__(self, leader: Leader) -> None:
        self.leader = leader

    def before_values(self, x: Array, key: bytes) -> bool:
        return True

    def before_jacobian(self, x: Array) -> None:
        self.leader.bring_to(x)
        self.leader.differentiated_at = x.tobytes()

    def after_samples(self, keys: list[bytes], called: list[Function]) -> None:
        pass


class Visits:
    """The points at which nonlinear constraints are called."""

    def __init__(self, objective: UserFunction | None, leader: Leader | None) -> None:
        self.objective, self.leader = objective, leader
        self.leading = None if leader is None else leader.objective
        self.hashes: set[int] = set()  # The points themselves could fill the memory.
        self.recent: deque[tuple[bytes, bytes]] = deque(maxlen=REMEMBERED)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process needs only the order."""
        return Visits, (None, self.leader)

    def before_values(self, x: Array, key: bytes) -> bool:
        if self.leader is not None:
            if not self.leader.before_values(x, key):
                return False
        elif self.objective is not None:
            self.recent.append((key, self.objective.called_at))
        self.hashes.add(hash(key))
        return True

    def before_jacobian(self, x: Array) -> None:
        if self.leader is not None:
            self.leader.before_jacobian(x)

    def after_samples(self, keys: list[bytes], called: list[Function]) -> None:
        self.hashes.update(map(hash, keys))
        if self.leader is None and self.objective is not None:
            # If the objective was called, it came last at each point, and has yet to note that.
            last = self.objective.called_at
            behind = chain([last], keys) if called[-1] is self.objective else repeat(last)
            self.recent.extend(zip(keys, behind, strict=False))

    def behind(self, x: Array) -> Array | None:
        """Where the objective had last run when the constraints first came to x, if known."""
        key = x.tobytes()
        for visited, behind in self.recent if len(self.recent) < REMEMBERED else ():
            if visited == key:
                return np.frombuffer(behind) if len(behind) == len(key) else None
        return None

    def elsewhere(self, x: Array) -> Array | None:
        """The farthest from x of the recent points at which the objective has run."""
        keys = {behind for _, behind in self.recent}
        keys.add(b"" if self.objective is None else self.objective.called_at)
        points = [
            np.frombuffer(key) for key in sorted(keys - {x.tobytes()}) if len(key) == x.nbytes
        ]
        return max(points, key=lambda point: np.abs(point - x).max(), default=None)
