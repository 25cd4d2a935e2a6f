"""A picture of a design beside the convergence of its run. This needs Matplotlib."""

import argparse
import importlib.util
from typing import Any

from rfsqp import Result


def add_plot_option(parser: argparse.ArgumentParser, what: str) -> None:
    def path(text: str) -> str:
        if importlib.util.find_spec("matplotlib") is None:
            raise argparse.ArgumentTypeError('this needs Matplotlib: pip install ".[plot]"')
        return text

    parser.add_argument("--plot", metavar="FILE", type=path, help=f"draw {what}")


def design_figure(result: Result, objective: str) -> tuple[Any, Any]:
    """A figure that shows the result's history, and the axes left for the design."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(9.5, 3.6), layout="constrained")
    design, progress = figure.subplots(1, 2, width_ratios=(5, 3))
    progress.plot(
        [entry.nit for entry in result.history], [entry.fun for entry in result.history], ".-"
    )
    progress.set(xlabel="iteration", ylabel=objective, title="Convergence")
    if result.history[0].fun > 20 * result.fun:
        progress.set_yscale("log")
    progress.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in (design, progress):
        axes.grid(alpha=0.3)
    return figure, design
