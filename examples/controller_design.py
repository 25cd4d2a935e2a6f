"""Designs a PID controller by good and bad values, in time and in frequency.

The plant is that of pid_envelope.py. The two objectives, tracking and robustness, are then traded
against each other by moving a good value.
"""

import argparse
from dataclasses import replace

import numpy as np
from pid_envelope import PLANT, error_modes, response, squared_error
from problems.case import Array
from support.plots import BAD, GOOD, add_plot_option, draw_bars

import rfsqp
from rfsqp import Interval, Spec

START = [30.0, 20.0, 1.0]  # the proportional, integral and derivative gains of an unstable loop
BOUNDS = [(0.1, 50), (0.1, 50), (0, 30)]


def decay_rate(gains: Array) -> float:
    return -error_modes(gains)[1].real.max()


def loop(gains: Array, decades: Array) -> Array:
    """The open loop at the frequencies 10^decades."""
    s = 1j * 10**decades
    return (gains[0] + gains[1] / s + gains[2] * s) / np.polyval(PLANT, s)


def sensitivity(gains: Array, decades: Array) -> Array:
    return np.abs(1 / (1 + loop(gains, decades)))


def noise_gain(gains: Array, decades: Array) -> Array:
    """From the sensor to the output, in decibels."""
    return 20 * np.log10(np.abs(loop(gains, decades)) * sensitivity(gains, decades))


STABILITY = Spec("decay rate", decay_rate, good=0.1, bad=0, kind="hard")
CEILING = Spec(
    "step ceiling",
    response,
    good=lambda t: 1.02 + 0.2 * np.exp(-t / 2),
    bad=lambda t: 1.08 + 0.3 * np.exp(-t / 2),
    kind="soft",
    mesh=Interval(0, 10),
)
FLOOR = Spec(
    "step floor",
    response,
    good=lambda t: 0.98 - 1.5 * np.exp(-t),
    bad=lambda t: 0.92 - 2.0 * np.exp(-t),
    kind="soft",
    mesh=Interval(0.5, 10),
)
NOISE = Spec(
    "noise gain",
    noise_gain,
    good=lambda decades: 20 - 38 * decades,
    bad=lambda decades: 26 - 38 * decades,
    kind="soft",
    mesh=Interval(0.5, 1.5),
)
TRACKING = Spec("squared error", squared_error, good=0.7, bad=1.0)
ROBUSTNESS = Spec("sensitivity", sensitivity, good=1.4, bad=2.0, mesh=Interval(-1, 1.5))
FIXED = [STABILITY, CEILING, FLOOR, NOISE, TRACKING]


def trade_off(first: rfsqp.Result) -> dict[float, rfsqp.Result]:
    """A design for each good value of the sensitivity, each going on from the last."""
    designs, last = {}, first
    for good in (1.6, 1.55, 1.5, 1.45, 1.4, 1.35, 1.3, 1.25):
        specs = [*FIXED, replace(ROBUSTNESS, good=good)]
        designs[good] = last = rfsqp.design(specs, last.x, BOUNDS, options={"warm_start": last})
    return designs


def draw(result: rfsqp.Result, designs: dict[float, rfsqp.Result], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6.4), layout="constrained")
    (bars, step), (front, bode) = figure.subplots(2, 2)
    draw_bars(bars, result)

    times, decades = np.linspace(0, 10, 500), np.linspace(-1, 1.5, 500)
    step.plot(times, response(result.x, times))
    step.set(xlim=(0, 8), ylim=(0, 1.4), xlabel="time (s)", title="Step response")
    bode.semilogx(10**decades, noise_gain(result.x, decades), label="noise gain")
    bode.plot(10**decades, 20 * np.log10(sensitivity(result.x, decades)), label="sensitivity")
    bode.set(ylim=(-35, 10), xlabel="frequency (rad/s)", ylabel="dB", title="Frequency response")
    for which, colour in (("good", GOOD), ("bad", BAD)):
        style = {"color": colour, "linestyle": "--", "linewidth": 1}
        for spec in (CEILING, FLOOR):
            t = np.linspace(spec.mesh.low, spec.mesh.high)
            step.plot(t, getattr(spec, which)(t), label=which if spec is FLOOR else None, **style)
        high = np.linspace(NOISE.mesh.low, NOISE.mesh.high)
        bode.plot(10**high, getattr(NOISE, which)(high), **style)
        bode.axhline(20 * np.log10(getattr(ROBUSTNESS, which)), **style)
    step.legend(loc="lower right")
    bode.legend(loc="lower center")

    def objectives(design: rfsqp.Result) -> tuple[float, float]:
        return design.raw[ROBUSTNESS.name], design.raw[TRACKING.name]

    front.plot(*zip(*map(objectives, designs.values()), strict=True), ".-")
    front.plot(*objectives(result), "o", color="k", fillstyle="none", markersize=10)
    for good, design in designs.items():
        front.annotate(f"{good:g}", objectives(design), (5, 4), textcoords="offset points")
    front.set(xlabel="peak sensitivity", ylabel="integral of the squared error")
    front.set(title="Trade-off, by the good value of the sensitivity")
    front.margins(0.12)
    for axes in (step, bode, front):
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_plot_option(parser, "the specifications, the responses and the trade-off")
    given = parser.parse_args()
    result = rfsqp.design([*FIXED, ROBUSTNESS], START, BOUNDS)
    print(result)
    designs = trade_off(result)
    print(f"\n{'good':>6}{'sensitivity':>13}{'squared error':>15}{'phase':>7}{'iterations':>12}")
    for good, design in designs.items():
        peak, error = design.raw[ROBUSTNESS.name], design.raw[TRACKING.name]
        print(f"{good:6.2f}{peak:13.4f}{error:15.4f}{design.phase:7d}{design.nit:12d}")
    if given.plot:
        draw(result, designs, given.plot)
    return int(not all(design.success for design in (result, *designs.values())))


if __name__ == "__main__":
    raise SystemExit(main())
