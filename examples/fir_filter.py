"""Designs a linear-phase low-pass filter of least ripple, and checks it against remez."""

import argparse
import importlib.util
from contextlib import suppress

import numpy as np
from problems.case import Array
from problems.intervals import LowPass
from support.plots import add_plot_option, design_figure

import rfsqp


def impulse_response(x: Array) -> Array:
    return np.concatenate((x[:0:-1] / 2, x[:1], x[1:] / 2))


def by_remez(low_pass: LowPass) -> Array | None:
    """On the densest grid on which it converges."""
    for grid_density in (256, 32) if importlib.util.find_spec("scipy") else ():
        with suppress(ValueError):
            return low_pass.by_remez(grid_density)
    return None


def draw(result: rfsqp.Result, reference: Array | None, path: str) -> None:
    figure, axes = design_figure(result, "largest error")
    frequencies = np.linspace(0, 0.5, 2001)
    for x, style, label in ((result.x, "-", "minimax"), (reference, "--", "scipy.signal.remez")):
        if x is not None:
            gain = np.abs(LowPass.cosines(x, frequencies) @ x)
            axes.plot(frequencies, 20 * np.log10(gain), style, label=label)
    axes.set(xlim=(0, 0.5), ylim=(20 * np.log10(result.fun) - 30, 5), title="Frequency response")
    axes.set(xlabel="frequency (cycles a sample)", ylabel="gain (dB)")
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--taps", type=int, default=31, help="an odd number (default: 31)")
    add_plot_option(parser, "the frequency response and the convergence")
    given = parser.parse_args()
    if given.taps < 3 or given.taps % 2 == 0:
        parser.error("--taps must be odd and at least 3")
    low_pass = LowPass(given.taps)
    result = low_pass.design(options={"history": True})
    print(result.message)
    print(f"ripple: {result.fun:.8g}, after {result.nit} iterations")
    reference = by_remez(low_pass)
    if reference is not None:
        gap = np.abs(impulse_response(result.x - reference)).max()
        print(f"remez:  {low_pass.ripple(reference):.8g}; the taps differ by {gap:.1e}")
    if given.plot:
        draw(result, reference, given.plot)
    return int(not result.success)


if __name__ == "__main__":
    raise SystemExit(main())
