"""A run is one solve: what the front end asks of it, what it has spent, and who watches it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.clock import Clock
from ..derivatives.differences import Differences
from ..inform import Halt, Inform
from ..problem.problem import Point, Problem
from ..tunables import Tunables
from .jumps import Jumps
from .outcome import Outcome
from .scale import Scale
from .state import State
from .warm_start import NO_CRAWL, Crawl, WarmStart


@dataclass(eq=False)
class Screen:
    """Hides a restart until one of its points `passes`. Till then the old answer is the iterate."""

    passes: Callable[[Point], bool]
    state: State | None = None  # the restart's


class Observer:
    """Watches a run. All but the last method may raise `Halt`."""

    def on_direction(self, run: "Run", state: State, residual: float) -> None:
        """The iteration has its direction and multipliers; also while seeking feasibility."""

    def on_iterate(self, run: "Run", point: Point, step: float) -> None:
        """A step was taken. The first iterate is reported with a step of 0."""

    def on_approach(self, run: "Run", point: Point, step: float) -> None:
        """The same, in the search for a feasible point."""

    def on_test(self, is_running: bool) -> None:
        """The test for success begins or ends."""


@dataclass(eq=False)
class Run:
    tunables: Tunables
    tolerance: float
    equality_tolerance: float
    max_iterations: int
    method: str = "rfsqp"
    nonmonotone: bool = False
    retest_objective_first: bool = False
    penalty_limit: float = math.inf
    qp_solver: Callable[..., Any] | None = None
    warm_start: WarmStart | None = None
    x_scale: Array | None = None  # the user's, which wins over the solver's own
    noise: float | None = None  # of the objective's values, if the user knows it
    objective_tolerance: float = 0.0  # a gain this small, in the objective's units, is not wanted
    may_choose_tolerance: bool = False  # the caller gave none
    from_identity: bool = False  # H starts as SLSQP's does, so as to make for the same minimum
    saves_calls: bool = False  # visit as few points as may be, and not the published ones
    differences: Differences = field(default_factory=Differences)
    observers: list[Observer] = field(default_factory=list)
    clock: Clock = field(default_factory=Clock)

    start: Array = field(init=False)  # the caller's, which a restart leaves as it is
    scale: Scale = field(init=False)
    # The objective's terms and |x| where the descent began, which say what counts as huge.
    first_terms: float = 0.0
    first_size: float = 0.0
    found_noise: float = 0.0  # of the objective, if it is more than rounding
    iterations: int = 0
    discarded: int = 0  # the iterations of restarts that led to nothing. They use up the limit too.
    working_set_total: int = 0
    qp_iterations: int = 0  # counted by the merit-function methods
    latest: Point | None = None  # the last iterate, once there is a feasible one
    crawl: Crawl = NO_CRAWL
    state: State | None = None  # once there is an iterate, feasible or not
    screen: Screen | None = None
    is_testing: bool = False
    ran_out_in_test: bool = False  # of time or of calls
    has_reported: bool = False  # an iterate
    wrong_gradients: list[str] = field(default_factory=list)  # the functions that have them
    jumps: Jumps = field(default_factory=Jumps)

    def begin(self, problem: Problem, x0: Array) -> None:
        warm = self.warm_start
        if warm is not None and warm.start is not None:
            x0 = warm.start
        self.start = x0
        self.scale = Scale(problem, x0, self.x_scale, None if warm is None else warm.x_scale)
        self.found_noise = self.noise or (0.0 if warm is None else warm.noise)

    @property
    def has_iterations_left(self) -> bool:
        return self.iterations + self.discarded < self.max_iterations

    @property
    def is_sequel(self) -> bool:
        """An earlier success has settled the doubts about the start and the derivatives."""
        return self.warm_start is not None and self.warm_start.was_success

    def begin_iteration(self, state: State, residual: float) -> None:
        if not self.has_iterations_left:
            self.iterations, self.discarded = self.iterations + self.discarded, 0
            raise Halt(Inform.ITERATION_LIMIT)
        self.clock.check()
        self.iterations += 1
        self.working_set_total += state.working_members()
        for observer in self.observers:
            observer.on_direction(self, state, residual)

    def nearest(self, x: Array) -> Array:
        """The point nearest to x that `max_step` lets the run go to."""
        return x if self.differences.box is None else self.differences.box.nearest(x)

    def allowed(self, problem: Problem, x: Array) -> Array:
        """The point nearest to x at which the bounds and `max_step` let a function be called."""
        return self.nearest(np.clip(x, problem.lower, problem.upper))

    def can_reach(self, x: Array) -> bool:
        return self.differences.box is None or self.differences.box.holds(x)

    def show(self, state: State) -> None:
        (self.screen or self).state = state

    def approach(self, point: Point, step: float) -> None:
        """`accept`, in the search for a feasible point."""
        if self.screen is not None:
            return
        if self.differences.box is not None:
            self.differences.box.centre(point.x)
        for observer in self.observers:
            observer.on_approach(self, point, step)

    def accept(self, point: Point, step: float) -> None:
        if self.screen is not None:
            if not self.screen.passes(point):
                return
            # Only the first iterate of a run has a step of 0.
            self.state, self.screen, step = self.screen.state, None, step or 1.0
        last, self.latest = self.latest, point
        if not step and self.has_reported and last and _is_same(last.x, point.x):
            return  # A method has started again from the iterate.
        self.has_reported = True
        if self.differences.box is not None:
            self.differences.box.centre(point.x)
        for observer in self.observers:
            observer.on_iterate(self, point, step)

    def learnt(self) -> WarmStart:
        """What another run would need to go on from the last iterate."""
        given = self.warm_start or WarmStart.cold()
        learnt = given if self.state is None else self.state.warm_start(given)
        return learnt._replace(start=self.start, crawl=self.crawl)

    @contextmanager
    def testing(self) -> Iterator[None]:
        was_testing, self.is_testing = self.is_testing, True
        observers = [] if was_testing else self.observers
        for observer in observers:
            observer.on_test(True)
        try:
            yield
        except Halt as halt:
            self.ran_out_in_test |= halt.inform == Inform.BUDGET_SPENT
            raise
        finally:
            self.is_testing = self.is_testing and was_testing  # A restart's test may end it.
            for observer in observers:
                observer.on_test(False)

    @property
    def lowest(self) -> float:
        """How far below 0 the objective must fall to be called unbounded."""
        return _limit_from(self.first_terms, self.tunables.unbounded)

    def has_run_off(self, problem: Problem, point: Point) -> bool:
        """Whether the objective or x has passed the limit for an unbounded problem."""
        limit = self.tunables.unbounded
        is_boxed = np.abs([problem.lower, problem.upper]).max() < limit
        is_far = np.abs(point.x).max() > _limit_from(self.first_size, limit)
        return bool(is_far or (point.objective < -self.lowest and not is_boxed))


def _is_same(x: Array, other: Array) -> bool:
    """But for a step back inside a row that rounding had left."""
    return bool(np.abs(x - other).max() <= math.sqrt(EPSILON) * np.abs(x).max())


def _limit_from(start: float, limit: float) -> float:
    """The limit, raised for a start that is so near it as to be in large units."""
    return limit * max(start / math.sqrt(limit), 1.0)


Method = Callable[[Run, Problem, Array], Outcome]
