"""How an iteration's cost grows with the mesh and with the number of variables."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import rfsqp
from examples.problems.semi_infinite import OET

from .against_slsqp import call, ellipsoids, fit
from .timing import race

POINTS = (1_000, 10_000, 100_000, 1_000_000)
VARIABLES = (50, 100, 200, 350, 500)


def _peak_memory(run: Callable[[], Any]) -> int:
    """NumPy's allocations. The C allocates for the working set only."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _by_mesh() -> list[float]:
    problem, times, peaks = OET[3], [], []
    print(
        f"{'points':>9}{'ms an iteration':>17}{'peak MB':>9}{'bytes a member beyond the user':>32}"
    )
    for points in POINTS:
        mesh = problem.mesh(points)
        run = partial(fit, problem, mesh)
        times.append(race(run)[0] / run().nit)
        peaks.append(_peak_memory(run))
        own = peaks[-1] - _peak_memory(partial(problem.residual, np.zeros(3), mesh))
        print(f"{points:9,d}{1e3 * times[-1]:17.3f}{peaks[-1] / 1e6:9.1f}{own / points:32.0f}")
    slower, larger = times[-1] / times[-2], peaks[-1] / peaks[-2]
    print(f"The last step multiplies time by {slower:.1f}, and memory by {larger:.1f}.")
    before, after = (
        race(partial(problem.residual, np.ones(3), problem.mesh(points)))[0]
        for points in POINTS[-2:]
    )
    print(f"It multiplies the time of a bare call of the user's function by {after / before:.1f}.")
    return times


def _settled_iteration(n: int) -> float:
    """The median time of the later half of the iterations, when the active set has settled."""
    stamps: list[float] = []
    call(ellipsoids(n, n // 2), rfsqp.minimize)(
        callback=lambda x: stamps.append(time.perf_counter())
    )
    return float(np.median(np.diff(stamps[len(stamps) // 2 :])))


def _by_variables() -> list[float]:
    times = [min(_settled_iteration(n) for _ in range(3)) for n in VARIABLES]
    print(f"{'variables':>9}{'ms an iteration':>17}")
    for n, seconds in zip(VARIABLES, times, strict=True):
        print(f"{n:9d}{1e3 * seconds:17.3f}")
    whole, last = (
        np.log(times[-1] / times[k]) / np.log(VARIABLES[-1] / VARIABLES[k]) for k in (0, 2)
    )
    print(f"The exponent is {whole:.2f} from 50 to 500, and {last:.2f} from 200.")
    return times


def scaling(plot: str | None = None) -> None:
    """oet4 on finer meshes, then the dense problems."""
    curves = (POINTS, _by_mesh(), "mesh points", 1), (VARIABLES, _by_variables(), "variables", 3)
    if plot is None:
        return
    from matplotlib.figure import Figure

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
    figure.savefig(plot, dpi=100)
