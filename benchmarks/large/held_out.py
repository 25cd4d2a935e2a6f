"""Models that were written after the solver, which was not tuned on them."""

from typing import Any

import casadi as ca
import numpy as np

from .models import INF, Builder


def strut(b: Builder, size: int) -> Any:
    """A pinned strut buckles under its load, between two walls."""
    k = size // 2
    ramp, step = np.linspace(0, 1, k), 1 / (k - 1)
    slope = b.variable(k, 0.05 * np.cos(np.pi * ramp), -1, 1)
    sway = b.state(k, 0.01 * np.sin(np.pi * ramp), 0, 0, -0.05, 0.05)
    b.trapezoid(step, (sway, ca.sin(slope)))
    return ca.sumsqr(ca.diff(slope)) / (2 * step) + 25 * step * ca.sum1(ca.cos(slope) - 1)


def reactor(b: Builder, size: int) -> Any:
    """The temperature of a batch reactor, in kelvins, for the most of an intermediate product."""
    k = size // 3
    feed, product = b.state(k, 1, 1, low=0), b.state(k, 0.01, 0, low=0)
    heat = b.variable(k, 340, 298, 398)
    first, second = 4000 * ca.exp(-2500 / heat) * feed**2, 6.2e5 * ca.exp(-5000 / heat) * product
    b.trapezoid(1 / (k - 1), (feed, -first), (product, first - second))
    return -product[-1] + 1e-7 * k * ca.sumsqr(ca.diff(heat)) / 100


def water_main(b: Builder, size: int) -> Any:
    """The diameters of a tree of pipes, which must keep a head at each house, within a budget of
    pumping."""
    k, rng = size // 2, np.random.default_rng(1)
    parents = np.maximum(np.arange(k) - rng.integers(1, 30, k), -1)
    flows = rng.uniform(1, 2, k) / k
    for pipe in range(k - 1, 0, -1):
        flows[max(parents[pipe], 0)] += flows[pipe] * (parents[pipe] >= 0)
    lengths = rng.uniform(0.5, 1.5, k) * 3e4 / k
    diameter, head = b.variable(k, 0.5, 0.02, 2), b.variable(k, 50, 20, 100)
    upstream = ca.vertcat(100, head)[parents + 1]
    loss = 1e-3 * lengths * flows**1.85 / diameter**4.87
    b.row(upstream - head - loss)
    b.row(ca.dot(ca.DM(flows), loss), -INF, 30)
    return ca.dot(ca.DM(lengths), diameter**1.5)


HELD_OUT = {each.__name__: each for each in (strut, reactor, water_main)}
