"""How an iteration's cost grows with the mesh and with the number of variables."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import rfsqp
from examples.problems.semi_infinite import OET

from ..harness.table import Options, Rows
from ..harness.timing import race
from .against_slsqp import call, ellipsoids, fit

POINTS = (1_000, 10_000, 100_000, 1_000_000)
VARIABLES = (50, 100, 200, 350, 500)


def _peak_memory(run: Callable[[], Any]) -> int:
    """NumPy's allocations. The C allocates for the working set only."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _by_mesh(times: list[float]) -> Rows:
    problem, peaks = OET[3], []
    yield "points", "ms an iteration", "peak MB", "bytes a member beyond the user"
    for points in POINTS:
        mesh = problem.mesh(points)
        run = partial(fit, problem, mesh)
        times.append(race(run)[0] / run().nit)
        peaks.append(_peak_memory(run))
        own = peaks[-1] - _peak_memory(partial(problem.residual, np.zeros(3), mesh))
        yield points, 1e3 * times[-1], peaks[-1] / 1e6, own / points
    slower, larger = times[-1] / times[-2], peaks[-1] / peaks[-2]
    yield f"The last step multiplies time by {slower:.1f}, and memory by {larger:.1f}."
    bare = [race(partial(problem.residual, np.ones(3), problem.mesh(q)))[0] for q in POINTS[-2:]]
    yield f"A bare call of the user's function takes {bare[1] / bare[0]:.1f} times as long."


def _settled_iteration(n: int) -> float:
    """The median time of the later half of the iterations, when the active set has settled."""
    stamps: list[float] = []
    call(ellipsoids(n, n // 2), rfsqp.minimize)(
        callback=lambda x: stamps.append(time.perf_counter())
    )
    return float(np.median(np.diff(stamps[len(stamps) // 2 :])))


def _by_variables(times: list[float]) -> Rows:
    yield "variables", "ms an iteration"
    for n in VARIABLES:
        times.append(min(_settled_iteration(n) for _ in range(3)))
        yield n, 1e3 * times[-1]
    whole, last = (np.log(times[-1] / times[k]) / np.log(n / VARIABLES[k]) for k in (0, 2))
    yield f"The exponent is {whole:.2f} from 50 to 500, and {last:.2f} from 200."


def scaling(given: Options) -> Rows:
    by_mesh, by_variables = list[float](), list[float]()
    yield from _by_mesh(by_mesh)
    yield from _by_variables(by_variables)
    if not given.plot:
        return
    from matplotlib.figure import Figure

    curves = (POINTS, by_mesh, "mesh points", 1), (VARIABLES, by_variables, "variables", 3)
    figure = Figure(figsize=(8, 3.3), layout="constrained")
    for axes, (sizes, times, label, power) in zip(figure.subplots(1, 2), curves, strict=True):
        axes.loglog(sizes, 1e3 * np.array(times), "o-", label="measured")
        slope = 1e3 * times[-1] * (np.array(sizes) / sizes[-1]) ** power
        axes.loglog(sizes, slope, ":", color="0.4", label=f"power {power}")
        axes.set(xlabel=label, ylabel="ms an iteration")
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(given.plot, dpi=100)
