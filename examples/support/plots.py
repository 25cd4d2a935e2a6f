"""Pictures of a design: its convergence, and its specifications. They need Matplotlib."""

import argparse
import importlib.util
from typing import Any

from rfsqp import Result

GOOD, BAD = "tab:green", "tab:red"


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


def draw_bars(axes: Any, result: Result) -> None:
    """The scaled value of each specification of a design. Those that bind are dark."""
    names, left, right = list(result.scaled), -1.5, 1.5
    ends = [min(max(result.scaled[name], left + 0.05), right) for name in names]
    colours = ["C0" if result.weights[name] > 1e-9 else "lightsteelblue" for name in names]
    axes.barh(range(len(names)), [end - left for end in ends], 0.55, left, color=colours)
    for row, name in enumerate(names):
        axes.text(right - 0.05, row, f"{result.raw[name]:.3g}", ha="right", va="center")
    axes.axvline(0, color=GOOD)
    axes.axvline(1, color=BAD)
    labels = [f"{name} ({result.specs[name]['kind']})" for name in names]
    axes.set_yticks(range(len(names)), labels, parse_math=False)
    axes.set_xticks([0, 1], ["good", "bad"])
    axes.set(xlim=(left, right), title=f"Phase {result.phase}: the dark bars bind")
    axes.invert_yaxis()
