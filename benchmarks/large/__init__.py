"""The barrier method beside the Ipopt that CasADi ships, which factors with MUMPS.

Both get the same CasADi model, and have their default tolerances and 60 s. Ipopt may not relax the
bounds. Time is that outside the model's functions, and points are the distinct x at which any is
called. Ratios are ours over Ipopt's, with geometric means over the models that both solve.
A model is solved if that is reported, and the KKT conditions hold to 1e-5, as computed here.
`--only` takes the names of models, and sizes.
"""

import time
from functools import partial
from itertools import product
from statistics import geometric_mean
from typing import Any, NamedTuple
from unittest import mock

import casadi as ca
import numpy as np

from rfsqp.casadi import nlpsol
from rfsqp.casadi.expressions import Compiled

from ..harness.pool import shared_out
from ..harness.table import Options, Rows
from ..harness.timing import timed
from .held_out import HELD_OUT
from .models import MODELS, Builder

SECONDS = 60
ALL = MODELS | HELD_OUT


class Run(NamedTuple):
    is_solved: bool
    value: float
    points: int
    seconds: float


def build(name: str, size: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """CasADi's dict, and the arguments of its solver."""
    builder = Builder()
    return builder.minimise(ALL[name](builder, size))


def kkt_error(nlp: dict[str, Any], given: dict[str, Any], found: dict[str, Any]) -> float:
    """The largest violation, slope of the Lagrangian or gap, each relative to its terms."""
    x, g = nlp["x"], ca.MX(nlp["g"])
    parts = ca.Function("parts", [x], [g, ca.gradient(nlp["f"], x), ca.jacobian(g, x)])(found["x"])
    x, values, gradient, y, z = (
        each.full().ravel() for each in (found["x"], *parts[:2], found["lam_g"], found["lam_x"])
    )
    jacobian, radii = parts[2].tocsc(), np.maximum(np.abs(x), 1)
    both, forces = np.append(x, values), np.append(z, y)
    low, high = (np.append(given[f"{side}x"], given[f"{side}g"]) for side in ("lb", "ub"))
    terms = np.append(radii, np.maximum(abs(jacobian) @ radii, 1))
    slopes = np.abs(gradient + y @ jacobian + z) @ radii
    sizes = (np.abs(gradient) + np.abs(y) @ abs(jacobian)) @ radii
    limits = np.where(forces > 0, high, low)
    gap = np.abs(forces * (both - np.where(np.isfinite(limits), limits, both + terms))).sum()
    violation = (np.abs(both - np.clip(both, low, high)) / terms).max()
    return max(100 * violation, slopes / sizes, gap / max(sizes, abs(float(found["f"]))))


def ours(nlp: dict[str, Any], given: dict[str, Any], is_exact: bool = True, **options: Any) -> Run:
    solver, points, spent = (
        nlpsol(nlp, {"method": "barrier", "maxtime": SECONDS} | options),
        set(),
        [],
    )
    for part in solver.model.objective, solver.model.constraints:
        part.hessian = part.hessian if is_exact else None

    def entries(compiled: Compiled, x: Any, *more: Any, call: Any = Compiled.entries) -> Any:
        began = time.perf_counter()
        values = call(compiled, x, *more)
        points.update([hash(x.tobytes())] * bool(len(x)))
        spent.append(time.perf_counter() - began)
        return values

    with mock.patch.object(Compiled, "entries", entries):
        found, seconds = timed(partial(solver, **given))
    is_solved = solver.result.success and kkt_error(nlp, given, found) <= 1e-5
    return Run(is_solved, float(found["f"]), len(points), seconds - sum(spent))


def ipopt(nlp: dict[str, Any], given: dict[str, Any], is_exact: bool) -> Run:
    settings = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0, "max_wall_time": SECONDS}
    settings["hessian_approximation"] = "exact" if is_exact else "limited-memory"
    options = {"ipopt": settings, "print_time": False, "record_time": True}
    solver = ca.nlpsol("ipopt", "ipopt", nlp, options)
    found, stats = solver(**given), solver.stats()
    in_model = sum(value for name, value in stats.items() if name.startswith("t_wall_nlp"))
    seconds = stats["t_wall_total"] - in_model
    return Run(stats["success"], float(found["f"]), stats["n_call_nlp_f"], seconds)


def _race(is_exact: bool, job: tuple[int, str]) -> tuple[Run, Run]:
    model = build(*job[::-1])
    runs = [(ours(*model, is_exact), ipopt(*model, is_exact)) for _ in range(1 + (job[0] < 5000))]
    return runs[-1]  # The first may have had to load a library.


def _chosen(given: Options, sizes: list[int]) -> tuple[list[int], list[str]]:
    names = [word for word in given.only if not word.isdigit()]
    return [int(word) for word in given.only if word.isdigit()] or sizes, names or list(ALL)


def _beside_ipopt(is_exact: bool, sizes: list[int], given: Options) -> Rows:
    jobs = list(product(*(chosen := _chosen(given, sizes))))
    runs = dict(
        zip(jobs, shared_out(partial(_race, is_exact), jobs, given.workers or 1), strict=True)
    )
    yield "variables", "model", "objective", "points", "s", "Ipopt's", "points", "s"
    for job, pair in runs.items():
        yield (
            *job,
            *(
                cell
                for run in pair
                for cell in (f"{run.value:.7g}" if run.is_solved else "failed", *run[2:])
            ),
        )
    yield ""
    yield "variables", "models", "solved", "by Ipopt", "points", "time"
    for size, (title, names) in product(chosen[0], (("tuned on", MODELS), ("held out", HELD_OUT))):
        pairs = [pair for (n, name), pair in runs.items() if n == size and name in names]
        both = [(a, b) for a, b in pairs if a.is_solved and b.is_solved]
        counts = (sum(pair[k].is_solved for pair in pairs) for k in (0, 1))
        means = (geometric_mean([a[k] / b[k] for a, b in both] or [1]) for k in (2, 3))
        yield size, f"{len(pairs)} {title}", *counts, *means
    if given.plot:
        _draw(runs, given.plot)


exact = partial(_beside_ipopt, True, [1000, 10_000, 100_000])
first_derivatives = partial(_beside_ipopt, False, [1000, 10_000])


def _draw(runs: dict[tuple[int, str], tuple[Run, Run]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes, sizes = figure.subplots(), sorted({size for size, _ in runs})
    for k, (label, offset) in enumerate((("barrier", 0.95), ("Ipopt", 1.05))):
        times = [
            [
                p[k].seconds
                for (n, _), p in runs.items()
                if n == size and all(r.is_solved for r in p)
            ]
            for size in sizes
        ]
        axes.loglog(sizes, [*map(geometric_mean, times)], color=f"C{k}", label=label)
        for size, each in zip(sizes, times, strict=True):
            axes.scatter([size * offset] * len(each), each, s=8, color=f"C{k}")
    axes.set(xlabel="variables", ylabel="seconds outside the model")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def _both_methods(job: tuple[int, str]) -> tuple[Run, Run]:
    model = build(*job[::-1])
    ours(*model)
    return ours(*model), ours(*model, method="rfsqp", maxtime=3)


def crossover(given: Options) -> Rows:
    """The dense method has 3 s."""
    sizes, names = _chosen(given, [50, 100, 200, 300, 500])
    yield "variables", "barrier solves", "rfsqp solves", "time of rfsqp over barrier"
    for size in sizes:
        pairs = shared_out(_both_methods, [(size, name) for name in names], given.workers or 1)
        ratio = geometric_mean(
            b.seconds / a.seconds for a, b in pairs if a.is_solved and b.is_solved
        )
        yield size, *(sum(pair[k].is_solved for pair in pairs) for k in (0, 1)), ratio


def _rescaled(name: str) -> list[Any]:
    nlp, given = build(name, 1000)
    rng, n, m = np.random.default_rng(0), len(given["x0"]), len(given["lbg"])
    model, x = ca.Function("model", [nlp["x"]], [nlp["f"], ca.MX(nlp["g"])]), ca.MX.sym("x", n)
    cells = []
    for powers in 0, 6, -6, rng.uniform(-6, 6, n + m):
        of_x, of_g = np.split(10.0**powers * np.ones(n + m), [n])
        f, g = model(x / of_x)
        scaled = {key: value * (of_x if "x" in key else of_g) for key, value in given.items()}
        solver = nlpsol({"x": x, "f": f, "g": g * of_g if m else g}, {"method": "barrier"})
        value = float(solver(**scaled)["f"])
        cells.append(f"{value:.7g}" if solver.result.success else "failed")
    return [name, *cells]


def rescaled(given: Options) -> Rows:
    """The objective at 1,000 variables, with them and the rows in other units."""
    yield "model", "as it is", "times 1e6", "times 1e-6", "each at random between those"
    yield from map(tuple, shared_out(_rescaled, _chosen(given, [])[1], given.workers))
