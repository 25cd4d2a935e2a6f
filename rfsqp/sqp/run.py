"""What a front end asks of a method, and what the method hands back."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..base.clock import Clock
from ..derivatives.differences import Differences
from ..inform import Cause, Halt, Inform
from ..model.estimate import Estimate
from ..model.model import Model
from ..model.readings import (
    binding_places,
    in_user_units,
    multipliers_by_family,
    objective_gradient,
)
from ..model.records import Selection
from ..problem.family import Family
from ..problem.problem import Block, Point, Problem
from ..tunables import Tunables
from .jumps import Jumps
from .scale import Scale
from .stall import unmet
from .success.finding import Converged, Minimum


class Crawl(NamedTuple):
    """How the meshes of intervals have fared."""

    short_steps: int = 0  # in this round
    stillness: int = 0  # 1 once the objectives' meshes stand still, and 2 once all do


NO_CRAWL = Crawl()


class WarmStart(NamedTuple):
    hessian: Array | None
    working_set: Indices
    x_scale: Array | None = None
    noise: float = 0.0
    was_success: bool = False  # and its given gradients, if any, were not found wrong
    # Only a checkpoint has these, which describe a run that is under way.
    start: Array | None = None  # where it began, from which a scale is found if it has none yet
    search_hessian: Array | None = None  # H in the search for a feasible point
    pairs: Array | None = None  # behind that H, or else the other
    crawl: Crawl = NO_CRAWL

    @classmethod
    def cold(cls) -> "WarmStart":
        return cls(None, np.empty(0, np.intp))

    def fields(self, n: int) -> dict[str, Any]:
        """As a result holds them."""
        return {
            "hess": self.hessian,
            "working_set": self.working_set,
            "x_scale": np.ones(n) if self.x_scale is None else self.x_scale,
            "noise": self.noise,
        }


class Standing(NamedTuple):
    """Where a run is. Nothing is copied from here until someone asks."""

    model: Model  # whose point is the last iterate
    hessian: Callable[[], Array] | None = None  # a copy of H, once the method has started it
    is_seeking: bool = False  # a feasible point


@dataclass(eq=False)
class Screen:
    """Hides a restart until one of its points `passes`. Till then the old answer is the iterate."""

    passes: Callable[[Point], bool]
    standing: Standing | None = None  # the restart's


class Observer:
    """Watches a run. All but the last method may raise `Halt`."""

    def on_direction(self, run: "Run", model: Model, residual: float) -> None:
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
    first_terms: float = 0.0  # of the objective, where the descent began
    first_size: float = 0.0  # |x| there
    found_noise: float = 0.0  # of the objective, if it is more than rounding
    iterations: int = 0
    discarded: int = 0  # the iterations of restarts that led to nothing. They use up the limit too.
    working_set_total: int = 0
    qp_iterations: int = 0  # counted by the merit-function methods
    latest: Point | None = None  # the last iterate, once there is a feasible one
    crawl: Crawl = NO_CRAWL
    standing: Standing | None = None  # once there is an iterate, feasible or not
    screen: Screen | None = None
    is_testing: bool = False
    wrong_gradients: list[str] = field(default_factory=list)  # the functions that have them
    jumps: Jumps = field(default_factory=Jumps)

    def begin(self, problem: Problem, x0: Array) -> None:
        warm = self.warm_start
        if warm is not None and warm.start is not None:
            x0 = warm.start
        self.start = x0
        self.scale = Scale(problem, x0, self.x_scale, None if warm is None else warm.x_scale)
        self.found_noise = self.noise or (0.0 if warm is None else warm.noise)

    def new_model(
        self,
        problem: Problem,
        blocks: list[Block],
        point: Point,
        selection: Selection | None = None,
    ) -> Model:
        """`point` must hold exactly these blocks, evaluated."""
        selection = selection or Selection.of(self.tunables)
        model = Model(problem, blocks, point, self.tunables, self.differences, selection)
        self.scale.apply(model)
        return model

    @property
    def has_iterations_left(self) -> bool:
        return self.iterations + self.discarded < self.max_iterations

    def begin_iteration(self, model: Model, residual: float) -> None:
        if not self.has_iterations_left:
            self.iterations, self.discarded = self.iterations + self.discarded, 0
            raise Halt(Inform.ITERATION_LIMIT)
        self.clock.check()
        self.iterations += 1
        if model.has_sets:
            self.working_set_total += model.set_members()
        for observer in self.observers:
            observer.on_direction(self, model, residual)

    def nearest(self, x: Array) -> Array:
        """The point nearest to x that `max_step` lets the run go to."""
        return x if self.differences.box is None else self.differences.box.nearest(x)

    def allowed(self, problem: Problem, x: Array) -> Array:
        """The point nearest to x at which the bounds and `max_step` let a function be called."""
        return self.nearest(np.clip(x, problem.lower, problem.upper))

    def can_reach(self, x: Array) -> bool:
        return self.differences.box is None or self.differences.box.holds(x)

    def stand(self, standing: Standing) -> None:
        (self.screen or self).standing = standing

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
            self.standing, self.screen, step = self.screen.standing, None, step or 1.0
        self.latest = point
        if self.differences.box is not None:
            self.differences.box.centre(point.x)
        for observer in self.observers:
            observer.on_iterate(self, point, step)

    def learnt(self) -> WarmStart:
        """What another run would need to go on from the last iterate. Until the method has its
        own H, that is what this run was given."""
        standing, learnt = self.standing, self.warm_start or WarmStart.cold()
        if standing is not None and standing.hessian is not None:
            own = self.learnt_at(standing.model, standing.hessian())
            if own.hessian is not None and np.isfinite(own.hessian).all():
                learnt = learnt._replace(search_hessian=own.hessian) if standing.is_seeking else own
                learnt = learnt._replace(pairs=Estimate(standing.model).pairs())
        return learnt._replace(start=self.start, crawl=self.crawl)

    def learnt_at(self, model: Model, hessian: Array | None) -> WarmStart:
        return WarmStart(
            None if hessian is None else in_user_units(model, hessian, 2),
            binding_places(model),
            model.scale.copy(),
            self.found_noise,
        )

    @contextmanager
    def testing(self) -> Iterator[None]:
        was_testing, self.is_testing = self.is_testing, True
        observers = [] if was_testing else self.observers
        for observer in observers:
            observer.on_test(True)
        try:
            yield
        finally:
            self.is_testing = self.is_testing and was_testing  # A restart's test may end it.
            for observer in observers:
                observer.on_test(False)

    @property
    def lowest(self) -> float:
        """How far below 0 the objective must fall to be called unbounded."""
        return _limit_from(self.first_terms, self.tunables.unbounded)

    def check_bounded(self, model: Model) -> None:
        limit, objective = self.tunables.unbounded, model.point.objective
        if objective >= -limit and model.extent * model.largest_scale <= limit:
            return
        size = float(np.abs(model.point.x).max())
        is_boxed = np.abs([model.problem.lower, model.problem.upper]).max() < limit
        if (objective >= -self.lowest or is_boxed) and size <= _limit_from(self.first_size, limit):
            return
        model.assess()
        if model.kkt.unmet > self.equality_tolerance:
            raise unmet(model, f"the iterates ran off to |x| = {size:.3g}, where ")
        raise Halt(
            Inform.UNBOUNDED, f"the objective has fallen to {objective:.3g} at |x| = {size:.3g}"
        )


def _limit_from(start: float, limit: float) -> float:
    """The limit, raised for a start that is so near it as to be in large units."""
    return limit * max(start / math.sqrt(limit), 1.0)


@dataclass(eq=False)
class Outcome:
    """`point` holds the objectives only if they were evaluated."""

    inform: Inform
    message: str
    point: Point
    multipliers: dict[Family, Array] = field(default_factory=dict)
    bound_multipliers: Array | None = None
    gradient: Array | None = None
    kkt: float = math.inf
    warm_start: WarmStart = field(default_factory=WarmStart.cold)
    cause: Cause | None = None
    gave_way: float = 0.0  # the violation allowed, because the feasible set has no interior
    model: Model | None = None  # whose point this is, once the method has had the objective
    minimum: Minimum | None = None  # what the test found, if this is a success

    @classmethod
    def of(cls, halt: Halt, run: Run, model: Model, kkt: float, hessian: Array | None) -> "Outcome":
        return cls(
            halt.inform,
            halt.message,
            model.point,
            multipliers_by_family(model),
            in_user_units(model, model.multipliers[-model.n :].copy()),
            in_user_units(model, objective_gradient(model)),
            kkt if model.is_assessed else math.inf,
            run.learnt_at(model, hessian),
            halt.cause,
            model=model,
            minimum=halt.minimum if isinstance(halt, Converged) else None,
        )

    def ended_by(self, end: "Halt | Outcome") -> "Outcome":
        return replace(self, inform=end.inform, message=end.message, cause=end.cause, minimum=None)


Method = Callable[[Run, Problem, Array], Outcome]
