"""Differences on the user's workers: what can travel to them, and whether to trust their values."""

import os
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import product
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import EPSILON, Array
from ..base.clock import Clock
from ..derivatives.differences import Differences
from ..derivatives.moves import Request
from ..inform import Halt
from ..problem.family import Family, layers
from ..problem.function import UserFunction
from ..problem.sampler import Sampler, values_at
from .options import warn
from .order import Visits

FIRST_CHECKS = 3  # samples to repeat, of the first batch in which calls overlap
SHARED_STATE = (
    "A function returned other values in threads than it does alone, so it keeps state between "
    "calls. The differences were taken without the workers; processes would not share the state."
)
Task = Callable[[Array], Array]


class _Sample(NamedTuple):
    values: Array
    process: int
    began: float
    ended: float


def _timed(task: Task, token: str, x: Array) -> _Sample:
    """`token` keeps Dask from answering with the result of an earlier task that looks the same."""
    began = perf_counter()
    return _Sample(task(x), os.getpid(), began, perf_counter())


def _arrive(family: Family | None, x: Array) -> Array:
    return x


class _Spread(Sampler):
    """Leaves all to the workers, so it has nothing of its own to call."""

    def __init__(self, sample: Task) -> None:
        super().__init__([])
        self.sample = sample

    def __call__(self, points: Array, clock: Clock) -> Array:
        return self.sample(points)


class ParallelDifferences(Differences):
    @contextmanager
    def on(self, workers: Any, functions: list[UserFunction], visits: Visits) -> Iterator[None]:
        """`functions` are all of the user's, the objective first."""
        self.functions, self.visits = functions, visits
        self.homebound: set[Family] = set()  # those that cannot be sent to another process
        self.overlaps = 0  # batches in which calls overlapped
        self.found_state = False
        with ExitStack() as stack:
            if isinstance(workers, int):
                count = limits.processors() if workers == -1 else workers
                workers = stack.enter_context(ThreadPoolExecutor(count))
            elif hasattr(workers, "get_executor"):  # a Dask client
                workers = workers.get_executor()
            is_pool = isinstance(workers, Executor) or not callable(workers)
            self.spread = workers.map if is_pool else workers
            yield

    def sampler(self, requests: list[Request]) -> Sampler:
        if not hasattr(self, "spread"):  # The constraints are still being measured.
            return super().sampler(requests)
        return _Spread(partial(self._sample, requests))

    def _sample(self, requests: list[Request], points: Array) -> Array:
        away = [request for request in requests if request.family not in self.homebound]
        home = [request for request in requests if request.family in self.homebound]
        # A constraint that stays here brings its objective here too, if that must come first.
        if self.found_state or not away or (home and self.visits.leader is not None):
            return super().sampler(requests)(points, self.clock)
        try:
            rows = self._sample_away(away, list(points))
        except Halt:
            raise
        except Exception:  # Pickling may raise any kind, and each pool has its own pickler.
            stuck = {request.family for request in away if not self._travels(request.family)}
            is_objective = any(_function(family) is self.functions[0] for family in stuck)
            if not stuck or is_objective or not self._travels(None):
                for request, x in product(away, points):  # A pool does not say which one failed.
                    if not stuck and request.family.on_undefined:
                        request.family.on_undefined(x)
                raise
            self.homebound |= stuck
            return self._sample(requests, points)
        if not home:
            return rows
        here = super().sampler(home)(points, self.clock)
        columns = _by_family(away, rows) | _by_family(home, here)
        return np.hstack([columns[request.family] for request in requests])

    def _travels(self, family: Family | None) -> bool:
        """Whether it reaches a worker, where it is not called. None does, unless the pool broke."""
        try:
            self._map(partial(_arrive, family), [np.empty(0)])
        except Exception:
            return False
        return True

    def _map(self, task: Task, points: list[Array]) -> list[_Sample]:
        returned = self.spread(partial(_timed, task, uuid.uuid4().hex), points)
        return [each.result() if hasattr(each, "result") else each for each in returned]

    def _sample_away(self, requests: list[Request], points: list[Array]) -> Array:
        called = [each for each in (_function(r.family) for r in requests) if each is not None]
        self.clock.check()
        with ExitStack() as stack:
            if self.visits.leader is not None:
                called.append(self.functions[0])
                stack.enter_context(self.functions[0].batch(len(points)))
            for request in requests:
                stack.enter_context(request.family.batch(len(points)))
            wanted = [(request.family, request.members) for request in requests]
            rows = self._checked_map(partial(values_at, wanted), points)
        for function in called:  # as calls made here would, so that the counts agree
            function.forget()
        if any(function.call_hook is self.visits for function in called):
            self.visits.hashes.update(hash(point.tobytes()) for point in points)
        return np.reshape(rows, (len(points), sum(len(members) for _, members in wanted)))

    def _checked_map(self, task: Task, points: list[Array]) -> list[Array]:
        samples = self._map(task, points)
        for function in self.functions:
            function.settle()
        rows = [sample.values for sample in samples]
        if not (suspects := _overtaken(samples)):
            return rows
        # A check is a call made alone, so checks thin out: batches 1, 2, 4, 8 and so on.
        self.overlaps += 1
        checks = FIRST_CHECKS if self.overlaps == 1 else int(self.overlaps.bit_count() == 1)
        for k in suspects[:checks]:
            if self._is_disturbed(rows[k], partial(self._alone, task, points[k])):
                self.found_state = True
                warn(SHARED_STATE)
                return [self._alone(task, point) for point in points]
        return rows

    def _alone(self, task: Task, x: Array) -> Array:
        for function in self.functions:
            function.forget()
        return task(x)

    @staticmethod
    def _is_disturbed(values: Array, repeat: Callable[[], Array]) -> bool:
        """Whether they differ from a repeat by more than rounding, and than repeats do."""
        alone = repeat()
        with np.errstate(invalid="ignore"):
            error = np.abs(values - alone)
            if not (differs := error > 16 * EPSILON * np.abs(alone)).any():
                return False
            scatter = np.maximum(np.abs(repeat() - alone), np.abs(repeat() - alone))
            return bool((differs & (error > 100 * scatter)).any())


def _overtaken(samples: list[_Sample]) -> list[int]:
    """Those during which another began in the same process, and may have changed the model."""
    order = sorted(range(len(samples)), key=lambda k: (samples[k].process, samples[k].began))
    return [
        k
        for k, following in zip(order, (samples[k] for k in order[1:]), strict=False)
        if following.process == samples[k].process and following.began < samples[k].ended
    ]


def _function(family: Family) -> Any:
    return getattr(layers(family)[-1], "function", None)


def _by_family(requests: list[Request], rows: Array) -> dict[Family, Array]:
    ends = np.cumsum([len(request.members) for request in requests])
    parts = np.hsplit(rows, ends[:-1])
    return {request.family: part for request, part in zip(requests, parts, strict=True)}
