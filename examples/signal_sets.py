"""Designs a set of signals by global search, as in the dissertation's chapter 7."""

import argparse
import time

import numpy as np
from problems.signal_sets import AMPLITUDE, BASES, NOISES, PUBLISHED, SignalSets
from support.plots import add_plot_option

from rfsqp import Result

STARTS = 600


def draw(problem: SignalSets, result: Result, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, 5), layout="constrained")
    axes = figure.subplots()
    # The region is convex and holds the origin, so each ray meets its edge once.
    angles = np.linspace(0, 2 * np.pi, 2000)
    rays = np.column_stack((np.cos(angles), np.sin(angles)))
    edge = rays * (AMPLITUDE / np.abs(rays @ problem.basis).max(axis=1))[:, None]
    axes.fill(*edge.T, facecolor="0.93", edgecolor="0.4")
    points = result.x.reshape(-1, 2)
    for pair in problem.pairs[
        problem.objectives(result.x, problem.pairs) >= result.fun * (1 + 1e-6)
    ]:
        axes.plot(*points[pair].T, color="C1", linewidth=1)
    axes.plot(*points.T, "o", color="C0", markersize=9)
    title = f"{problem.signals} signals, {problem.noise} noise, {problem.basis_name}"
    axes.set(aspect="equal", xlabel="first weight", ylabel="second weight")
    axes.set_title(f"{title}\nF = {result.fun:.4f}; lines join the closest pairs", fontsize=10)
    figure.savefig(path, dpi=100)


def print_tables(given: argparse.Namespace) -> int:
    began, missed = time.perf_counter(), 0
    for number, (signals, entries) in enumerate(PUBLISHED.items(), 2):
        print(f"Table 7.{number}: M = {signals}")
        print(f"{'noise':22}{'basis':13}{'F':>11}{'published':>11}{'starts':>8}{'minima':>8}")
        for noise, values in entries.items():
            for basis, published in zip(BASES, values, strict=True):
                result = search(SignalSets(signals, noise, basis), given)
                if result.interrupted:
                    return 1
                shortfall = 1 - result.fun / published
                missed += shortfall > 1e-4
                verdict = "missed" if shortfall > 1e-4 else "beaten" if shortfall < -5e-5 else ""
                print(
                    f"{noise:22}{basis:13}{result.fun:11.4f}{published:11.5g}"
                    f"{result.nstarts:8d}{len(result.minima):8d}  {verdict}".rstrip(),
                    flush=True,
                )
        print()
    print(f"{missed} missed, in {time.perf_counter() - began:.0f} s")
    return int(missed > 0)


def search(problem: SignalSets, given: argparse.Namespace) -> Result:
    return problem.search(
        given.scalar, max_starts=given.starts, seed=given.seed, workers=given.workers, progress=True
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "-M", "--signals", type=int, default=8, help="how many signals (default: 8)"
    )
    parser.add_argument("--noise", choices=NOISES, default="gaussian")
    parser.add_argument("--basis", choices=BASES, default="sine-cosine")
    parser.add_argument(
        "--scalar", action="store_true", help="call rfsqp(), with a callback a scalar"
    )
    parser.add_argument(
        "--starts", type=int, default=STARTS, help=f"most local runs (default: {STARTS})"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=-1, help="processes (default: one a core)")
    parser.add_argument("--table", action="store_true", help="print Tables 7.2 and 7.3")
    add_plot_option(parser, "the constellation in its feasible region")
    given = parser.parse_args()
    if (
        given.signals < 2
        or given.starts < 1
        or given.seed < 0
        or not (given.workers > 0 or given.workers == -1)
    ):
        parser.error(
            "--signals must be at least 2, --starts and --workers at least 1, --seed at least 0"
        )
    if given.table:
        return print_tables(given)

    problem = SignalSets(given.signals, given.noise, given.basis)
    result = search(problem, given)
    print(result.message)
    if not result.success:
        return 1
    print(f"F = {result.fun:.6f}, with the signals")
    print("\n".join(f"{a:12.6f}{b:12.6f}" for a, b in result.x.reshape(-1, 2)))
    if given.plot:
        draw(problem, result, given.plot)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
