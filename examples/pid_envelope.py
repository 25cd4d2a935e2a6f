"""Tunes a PID controller so that the step response stays inside an envelope at all times.

The plant is 1 / ((s + 3)(s^2 + 2 s + 2)). The cost is the integral of the squared error, which
exists only for a stable loop; with keep_feasible it is never asked of any other.
"""

import argparse

import numpy as np
from problems.case import Array
from support.plots import add_plot_option, design_figure

import rfsqp

PLANT = np.polymul([1, 3], [1, 2, 2])
SPAN = rfsqp.Interval(0, 10)
TIMES = np.linspace(0, 10, 2001)  # for the picture
START = np.array([3.0, 1.0, 1.0])  # the proportional, integral and derivative gains


def error_modes(gains: Array) -> tuple[Array, Array]:
    """The error after a unit step is the sum of weight * exp(pole * t)."""
    proportional, integral, derivative = gains
    loop = np.polyadd(np.polymul(PLANT, [1, 0]), [derivative, proportional, integral])
    poles = np.roots(loop)
    return np.polyval(PLANT, poles) / np.polyval(np.polyder(loop), poles), poles


def response(gains: Array, t: Array) -> Array:
    weights, poles = error_modes(gains)
    return 1 - (np.exp(np.outer(t, poles)) @ weights).real


def squared_error(gains: Array) -> float:
    weights, poles = error_modes(gains)
    return float(-(np.outer(weights, weights) / np.add.outer(poles, poles)).sum().real)


def ceiling(t: Array) -> Array:
    return np.where(t < 3, 1.05, 1.02)


def floor(t: Array) -> Array:
    return np.select([t < 1.2, t < 3], [-0.05, 0.9], 0.98)


def design() -> rfsqp.Result:
    envelope = [
        rfsqp.MeshConstraint(lambda x, t: response(x, t) - ceiling(t), SPAN, keep_feasible=True),
        rfsqp.MeshConstraint(lambda x, t: floor(t) - response(x, t), SPAN, keep_feasible=True),
    ]
    bounds = [(0.1, 50), (0.1, 50), (0, 20)]
    return rfsqp.minimize(
        squared_error, START, bounds=bounds, constraints=envelope, options={"history": True}
    )


def draw(result: rfsqp.Result, path: str) -> None:
    figure, axes = design_figure(result, "integral of the squared error")
    axes.fill_between(TIMES, ceiling(TIMES), 1.3, color="0.85", label="forbidden")
    axes.fill_between(TIMES, -0.1, floor(TIMES), color="0.85")
    axes.plot(TIMES, response(START, TIMES), ":", color="0.3", label="start")
    axes.plot(TIMES, response(result.history[0].x, TIMES), "--", color="C1", label="first feasible")
    axes.plot(TIMES, response(result.x, TIMES), color="C0", label="optimum")
    axes.set(xlim=(0, 6), ylim=(0, 1.2), xlabel="time (s)", ylabel="output", title="Step response")
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_plot_option(parser, "the response and the convergence")
    given = parser.parse_args()
    result = design()
    print(result.message)
    print("gains: P = {:.4f}, I = {:.4f}, D = {:.4f}".format(*result.x))
    print(f"integral of the squared error: {result.fun:.6f}, after {result.nit} iterations")
    if given.plot:
        draw(result, given.plot)
    return int(not result.success)


if __name__ == "__main__":
    raise SystemExit(main())
