"""Designs a linear-phase low-pass filter of least ripple, and checks it against remez."""

import argparse
import importlib.util

import numpy as np
from problems.case import Array
from support.plots import add_plot_option, design_figure

import rfsqp

PASS_EDGE, STOP_EDGE = 0.2, 0.26  # in cycles a sample
FREQUENCIES = np.concatenate((np.linspace(0, PASS_EDGE, 2000), np.linspace(STOP_EDGE, 0.5, 2400)))


def cosines(x: Array, frequencies: Array) -> Array:
    return np.cos(2 * np.pi * np.outer(frequencies, np.arange(len(x))))


def error(x: Array, frequencies: Array) -> Array:
    return cosines(x, frequencies) @ x - (frequencies <= PASS_EDGE)


def impulse_response(x: Array) -> Array:
    return np.concatenate((x[:0:-1] / 2, x[:1], x[1:] / 2))


def design(taps: int) -> rfsqp.Result:
    x0 = np.zeros(taps // 2 + 1)
    return rfsqp.minimax(
        error, x0, mesh=FREQUENCIES, absolute=True, jac=cosines, options={"history": True}
    )


def by_remez(taps: int) -> Array:
    """The same design by the Parks-McClellan algorithm, as cosine weights."""
    from scipy.signal import remez

    half = remez(taps, [0, PASS_EDGE, STOP_EDGE, 0.5], [1, 0], fs=1, grid_density=256)[taps // 2 :]
    return np.concatenate((half[:1], 2 * half[1:]))


def draw(result: rfsqp.Result, reference: Array | None, path: str) -> None:
    figure, axes = design_figure(result, "largest error")
    frequencies = np.linspace(0, 0.5, 2001)
    for x, style, label in ((result.x, "-", "minimax"), (reference, "--", "scipy.signal.remez")):
        if x is not None:
            axes.plot(
                frequencies, 20 * np.log10(np.abs(cosines(x, frequencies) @ x)), style, label=label
            )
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
    result = design(given.taps)
    print(result.message)
    print(f"ripple: {result.fun:.8f}, after {result.nit} iterations")
    reference = by_remez(given.taps) if importlib.util.find_spec("scipy") else None
    if reference is not None:
        gap = np.abs(impulse_response(result.x - reference)).max()
        ripple = np.abs(error(reference, FREQUENCIES)).max()
        print(f"remez:  {ripple:.8f}; the taps differ by {gap:.1e}")
    if given.plot:
        draw(result, reference, given.plot)
    return int(not result.success)


if __name__ == "__main__":
    raise SystemExit(main())
