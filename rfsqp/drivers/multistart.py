"""`multistart`: sample, choose starts, run them, and collect the distinct minima."""

import math
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array
from ..result import Result
from .linkage import Distance, Samples, distances
from .workers import Failure, Local, Runner, runner

QUIET_ROUNDS = 5  # rounds with no new minimum before the search may stop
SAMPLES_A_START = 20  # caps the samples, at this many times max_starts
SAME_PLACE, SAME_VALUE = 1e-3, 1e-5  # relative to the region's width, and to the value


def multistart(
    local: Local,
    value: Callable[[Array], float],
    sample: Callable[["np.random.Generator", int], ArrayLike],
    *,
    volume: float,
    distance: Distance | None = None,
    batch: int = 100,
    max_starts: int = 1000,
    seed: Any = None,
    workers: int | Executor | None = None,
    progress: bool = False,
) -> Result:
    """Search for the global minimum by Multi-Level Single Linkage.

    Each round draws a batch of points. A local run starts from each that has no point of lower
    value within a critical distance.

    Parameters
    ----------
    local : callable
        `local(x0)` returns a result with `x`, `fun` and `success`. A run that fails, raises or
        kills its process is counted, and the search goes on.
    value : callable
        `value(x)` is the objective.
    sample : callable
        `sample(rng, count)` returns feasible points, a row each, spread evenly.
    volume : float
        That of the region sampled.
    distance : callable, optional
        A metric `distance(a, b)`, Euclidean by default.
    batch, max_starts : int
        The samples in a round, and the most local runs.
    seed : optional
        For `numpy.random.default_rng`. It fixes the result, with any workers.
    workers : int, Executor or Dask client, optional
        A number means processes, and -1 one for each processor that the program may use.
    progress : bool
        Show a bar, on a terminal.

    Returns
    -------
    Result
        The best one, with `minima` (the distinct ones, best first), `nstarts`, `nfailed`,
        `nsamples` and `interrupted`. Ctrl-C returns what has been found.

    Examples
    --------
    >>> import rfsqp
    >>> def value(x):
    ...     return (x[0] ** 2 - 1) ** 2 + x[0] / 4
    >>> best = rfsqp.multistart(
    ...     lambda x0: rfsqp.minimize(value, x0),
    ...     value,
    ...     lambda rng, count: rng.uniform(-2, 2, (count, 1)),
    ...     volume=4,
    ...     seed=0,
    ... )
    >>> best.x.round(2), len(best.minima)
    (array([-1.03]), 2)
    """
    for name, function in (("local", local), ("value", value), ("sample", sample)):
        if not callable(function):
            raise TypeError(f"{name} must be callable, not {type(function).__name__}")
    checks.optional_callable("distance", distance)
    if not checks.positive("volume", volume) < math.inf:
        raise ValueError("volume must be finite")
    search = _Search(
        value,
        sample,
        float(volume),
        distance,
        checks.whole("batch", batch, 1),
        checks.whole("max_starts", max_starts, 1),
        progress and sys.stderr.isatty(),
    )
    rng = np.random.default_rng(seed)
    try:
        with runner(local, workers) as run:
            return search.result(search.explore(rng, run))
    except KeyboardInterrupt:
        return search.result("it was interrupted", interrupted=True)
    except BrokenExecutor:
        return search.result("then the executor broke, as it does when one of its processes dies")
    finally:
        if search.shows_progress:
            print(file=sys.stderr)


class _Search:
    def __init__(
        self,
        value: Callable[[Array], float],
        sample: Callable[["np.random.Generator", int], ArrayLike],
        volume: float,
        distance: Distance | None,
        batch: int,
        max_starts: int,
        shows_progress: bool,
    ) -> None:
        self.value, self.sample, self.volume, self.distance = value, sample, volume, distance
        self.batch, self.max_starts, self.shows_progress = batch, max_starts, shows_progress
        self.minima: list[Result] = []
        self.starts = self.failures = self.sampled = 0
        self.first_failure = ""

    def explore(self, rng: "np.random.Generator", run: Runner) -> str:
        """Returns why it stopped."""
        samples, quiet_rounds = None, 0
        most_samples = max(SAMPLES_A_START * self.max_starts, 2 * QUIET_ROUNDS * self.batch)
        while True:
            points = self._draw(rng, None if samples is None else samples.n)
            samples = samples or Samples(points.shape[1], self.volume, self.distance)
            samples.add(points, np.array([float(self.value(x.copy())) for x in points]))
            known = len(self.minima)
            for outcome in run(samples.take_starts(self.max_starts - self.starts)):
                self._record(outcome)
            quiet_rounds = 0 if len(self.minima) > known else quiet_rounds + 1
            if self.starts >= self.max_starts:
                return "max_starts was reached"
            if quiet_rounds >= QUIET_ROUNDS and self._expects_no_more():
                return "no further minimum is expected"
            if self.sampled >= most_samples:
                return "new samples seldom deserve a start"

    def _draw(self, rng: "np.random.Generator", n: int | None) -> Array:
        points = checks.reals("what sample returns", self.sample(rng, self.batch))
        points = points[:, None] if points.ndim == 1 else points
        if points.ndim != 2 or not points.size or n not in (None, points.shape[1]):
            raise ValueError(
                f"sample returned shape {points.shape}, but ({self.batch}, {n or 'n'}) was expected"
            )
        self.sampled += len(points)
        return checks.finite("sample", points)

    def _expects_no_more(self) -> bool:
        """Boender and Rinnooy Kan's Bayesian estimate of how many minima there are."""
        found, samples = len(self.minima), self.sampled
        return samples > found + 2 and found * (samples - 1) / (samples - found - 2) < found + 0.5

    def _record(self, outcome: Any) -> None:
        self.starts += 1
        result = _as_result(outcome)
        if result.get("success", True) and math.isfinite(result.fun):
            self._merge(result)
        else:
            self.failures += 1
            self.first_failure = self.first_failure or str(result.get("message", ""))
        if self.shows_progress:
            bar = "#" * (30 * self.starts // self.max_starts)
            best = min((minimum.fun for minimum in self.minima), default=math.nan)
            counts = f"{self.starts}/{self.max_starts} starts, {len(self.minima)} minima"
            print(f"\r[{bar:30}] {counts}, best {best:.8g}  ", end="", file=sys.stderr, flush=True)

    def _merge(self, result: Result) -> None:
        x = np.atleast_1d(result.x)
        near = SAME_PLACE * self.volume ** (1 / len(x))
        level = SAME_VALUE * max(1.0, abs(result.fun))
        alike = [
            k for k, known in enumerate(self.minima) if abs(known["fun"] - result["fun"]) <= level
        ]
        others = np.reshape([self.minima[k]["x"] for k in alike], (len(alike), len(x)))
        gaps = np.concatenate([*distances(self.distance, x, others), [np.inf]])
        if gaps.min() > near:
            self.minima.append(result)
        elif result.fun < self.minima[twin := alike[gaps.argmin()]].fun:
            self.minima[twin] = result

    def result(self, reason: str, interrupted: bool = False) -> Result:
        minima = sorted(self.minima, key=lambda minimum: minimum.fun)
        best = Result(minima[0]) if minima else Result(x=None, fun=math.inf)
        runs = f"{self.starts} local run" + "s" * (self.starts != 1)
        found = "1 minimum" if len(minima) == 1 else f"{len(minima)} distinct minima"
        message = f"{runs} found {found}, and {reason}."
        if self.failures:
            message += f" {self.failures} failed, the first with: {self.first_failure}"
        best.update(
            success=bool(minima),
            message=message,
            minima=minima,
            nstarts=self.starts,
            nfailed=self.failures,
            nsamples=self.sampled,
            interrupted=interrupted,
        )
        return best


def _as_result(outcome: Any) -> Result:
    if isinstance(outcome, Failure):
        return Result(success=False, message=outcome.message)
    if isinstance(outcome, Mapping):
        result = Result(outcome)
    else:
        names = [*getattr(outcome, "__dict__", ()), "x", "fun", "success", "message"]
        result = Result({name: getattr(outcome, name) for name in names if hasattr(outcome, name)})
    if result.get("success", True) and not {"x", "fun"} <= result.keys():
        raise TypeError(f"local must return a result with x and fun, not {type(outcome).__name__}")
    return result
