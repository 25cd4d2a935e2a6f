"""Models of any size, in CasADi. Each takes about how many variables it should have."""

import math
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

INF = math.inf


class Builder:
    """Collects the variables and rows of a model, and the arguments of its solver."""

    def __init__(self) -> None:
        self.parts: dict[str, list[Any]] = {
            name: [] for name in ("x", "x0", "lbx", "ubx", "g", "lbg", "ubg")
        }

    def _add(self, kind: str, expression: Any, **values: Any) -> None:
        self.parts[kind].append(ca.vec(expression))
        for name, value in values.items():
            self.parts[name].append(np.ravel(value, "F") * np.ones(expression.numel()))

    def variable(self, count: int, start: Any = 0, low: Any = -INF, high: Any = INF) -> Any:
        self._add("x", x := ca.MX.sym("x", count), x0=start, lbx=low, ubx=high)
        return x

    def state(self, count: int, start: Any, first: float, last: Any = None, low=-INF, high=INF):
        """A variable at each time, which is fixed at the first, and maybe at the last."""
        low, high = np.full(count, float(low)), np.full(count, float(high))
        low[0] = high[0] = first
        if last is not None:
            low[-1] = high[-1] = last
        return self.variable(count, start, low, high)

    def row(self, expression: Any, low: Any = 0, high: Any = 0) -> None:
        self._add("g", expression, lbg=low, ubg=high)

    def trapezoid(self, step: Any, *pairs: tuple[Any, Any]) -> None:
        for state, rate in pairs:
            self.row(state[1:] - state[:-1] - step / 2 * (rate[1:] + rate[:-1]))

    def minimise(self, objective: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        nlp = {"f": objective} | {name: ca.vcat(self.parts.pop(name)) for name in "xg"}
        return nlp, {name: np.concatenate([[], *parts]) for name, parts in self.parts.items()}


MODELS: dict[str, Callable[[Builder, int], Any]] = {}


def model(function: Callable[[Builder, int], Any]) -> Any:
    MODELS[function.__name__] = function
    return function


# Collocation


@model
def cart_pole(b: Builder, size: int) -> Any:
    k = size // 5
    ramp, step = np.linspace(0, 1, k), 2 / (k - 1)
    place, angle = b.state(k, ramp, 0, 1, -2, 2), b.state(k, np.pi * ramp, 0, np.pi)
    speed, spin, force = b.state(k, 0, 0, 0), b.state(k, 0, 0, 0), b.variable(k, 0, -20, 20)
    sin, cos = ca.sin(angle), ca.cos(angle)
    mass, push = 1 + 0.3 * sin**2, force + 0.15 * sin * spin**2
    turning = -(push * cos + 1.3 * 9.81 * sin) / (0.5 * mass)
    moving = (push + 0.3 * 9.81 * cos * sin) / mass
    b.trapezoid(step, (place, speed), (angle, spin), (speed, moving), (spin, turning))
    return step * ca.sumsqr(force)


@model
def rocket(b: Builder, size: int) -> Any:
    """Goddard's, with the data of the COPS set."""
    k = size // 4
    ramp, time = np.linspace(0, 1, k), b.variable(1, 1, 0.01)
    height, speed = b.state(k, 1, 1, low=1), b.state(k, ramp * (1 - ramp), 0, low=0)
    mass, thrust = b.state(k, 1 - 0.4 * ramp, 1, 0.6, 0.6, 1), b.variable(k, 1.75, 0, 3.5)
    drag = 310 * speed**2 * ca.exp(-500 * (height - 1))
    gain = (thrust - drag) / mass - 1 / height**2
    b.trapezoid(time / (k - 1), (height, speed), (speed, gain), (mass, -2 * thrust))
    return -height[-1]


@model
def steering(b: Builder, size: int) -> Any:
    """A particle that reaches an orbit in the least time, with the data of the COPS set."""
    k = size // 5
    ramp, time = np.linspace(0, 1, k), b.variable(1, 1, 0)
    x, y = b.state(k, 0, 0), b.state(k, 5 * ramp, 0, 5)
    u, v = b.state(k, 45 * ramp, 0, 45), b.state(k, 0, 0, 0)
    angle = b.variable(k, 0, -np.pi / 2, np.pi / 2)
    b.trapezoid(time / (k - 1), (x, u), (y, v), (u, 100 * ca.cos(angle)), (v, 100 * ca.sin(angle)))
    return time


@model
def oscillator(b: Builder, size: int) -> Any:
    """Van der Pol's, with a limit on its speed."""
    k = size // 3
    x, v, u = b.state(k, 0, 1), b.state(k, 0, 0, low=-0.4), b.variable(k, 0, -1, 1)
    b.trapezoid(step := 5 / (k - 1), (x, v), (v, (1 - x**2) * v - x + u))
    return step * (ca.sumsqr(x) + ca.sumsqr(v) + ca.sumsqr(u))


@model
def obstacles(b: Builder, size: int) -> Any:
    """A car, from a straight path that runs through three discs."""
    k = size // 6
    x, y = b.state(k, np.linspace(0, 10, k), 0, 10), b.state(k, 0, 0, 0)
    heading, speed = b.state(k, 0, 0), b.state(k, 1, 1, low=0, high=2)
    turn, push = b.variable(k, 0, -1.5, 1.5), b.variable(k, 0, -1, 1)
    rates = speed * ca.cos(heading), speed * ca.sin(heading), speed * turn, push
    b.trapezoid(step := 10 / (k - 1), *zip((x, y, heading, speed), rates, strict=True))
    for centre, offset in (2.5, 0.4), (5, -0.5), (7.5, 0.3):
        b.row((x - centre) ** 2 + (y - offset) ** 2, 0.8**2, INF)
    return step * (ca.sumsqr(turn) + ca.sumsqr(push))


# Sizing and statics


@model
def beam(b: Builder, size: int) -> Any:
    """A stepped cantilever in SI units. Its deflection is a row in every variable."""
    k = size // 2
    width, depth = b.variable(k, 0.05, 0.01, 1), b.variable(k, 0.4, 0.05, 1)
    arms = np.linspace(0, 5, k + 1)
    b.row(3e5 * arms[1:] / (width * depth**2), -INF, 1.4e8)
    b.row(depth - 20 * width, -INF, 0)
    b.row(ca.sum1(1e-6 * np.diff(arms**3) / (width * depth**3)), -INF, 0.025)
    return 5 / k * ca.dot(width, depth)


@model
def cable(b: Builder, size: int) -> Any:
    """Its links cannot stretch, and it hangs onto a sloping floor."""
    k = size // 2
    ramp = np.linspace(0, 1, k)
    x, y = b.state(k, ramp, 0, 1), b.state(k, 1, 1, 1)
    b.row(ca.diff(x) ** 2 + ca.diff(y) ** 2, -INF, (1.5 / (k - 1)) ** 2)
    b.row(y - 0.2 * x, 0.5, INF)
    return ca.sum1(y) / k


@model
def column(b: Builder, size: int) -> Any:
    """The areas and displacements of a hanging bar, which carries a load and its own weight."""
    k = size // 2
    area, drop = b.variable(k, 2, 0.1, 10), b.state(k + 1, 0, 0, high=0.7)
    strain = k * ca.diff(drop)
    force = area * strain
    b.row(force - ca.vertcat(force[1:], 1) - 0.8 * area / k)
    b.row(strain, -INF, 0.75)
    return ca.sum1(area) / k


# Partial differential equations


def _laplacian(grid: Any) -> Any:
    inner = grid[1:-1, 1:-1]
    return grid[2:, 1:-1] + grid[:-2, 1:-1] + grid[1:-1, 2:] + grid[1:-1, :-2] - 4 * inner


def _square(b: Builder, k: int, edge: Any, start: Any, low: Any, high: Any) -> Any:
    """A field on a grid, with these values on its edge."""
    is_inner = np.pad(np.ones((k - 2, k - 2), bool), 1)
    limits = (np.where(is_inner, each, edge) for each in (start, low, high))
    return ca.reshape(b.variable(k * k, *limits), k, k)


@model
def plate(b: Builder, size: int) -> Any:
    """Heaters bring a square plate, which radiates, near to a temperature."""
    k = math.isqrt(size // 2) + 1
    wave, step = np.sin(np.linspace(0, np.pi, k)), 1 / (k - 1)
    heat, warmth = b.variable((k - 2) ** 2, 0, 0, 25), _square(b, k, 0, 0, -INF, 0.9)
    b.row(ca.vec(_laplacian(warmth) - step**2 * warmth[1:-1, 1:-1] ** 3) + step**2 * heat)
    return step**2 * (ca.sumsqr(warmth - 1.2 * np.outer(wave, wave)) + 1e-4 * ca.sumsqr(heat))


@model
def rod(b: Builder, size: int) -> Any:
    """A reacting rod of 20 cells is heated at one end, with implicit steps in time."""
    k, cells = size // 21, 20
    warmth, heater = (
        ca.reshape(b.variable(k * cells, 0, -INF, 0.8), cells, k),
        b.variable(k, 0, 0, 1),
    )
    whole, before = ca.vertcat(heater.T, warmth, warmth[-1, :]), ca.horzcat(ca.DM(cells, 1), warmth)
    spread = cells**2 * (whole[2:, :] - 2 * warmth + whole[:-2, :])
    b.row(warmth - before[:, :-1] - (spread + 0.3 * ca.exp(warmth)) / k)
    return (ca.sumsqr(warmth - 0.7) / cells + 0.01 * ca.sumsqr(heater)) / k


@model
def soap_film(b: Builder, size: int) -> Any:
    """The least surface over an obstacle. It has only bounds."""
    k = math.isqrt(size)
    x, y = np.meshgrid(*[np.linspace(-1, 1, k)] * 2)
    floor, edge = 0.8 - 4 * (x**2 + y**2), 0.5 * (x**2 - y**2)
    film, step = _square(b, k, edge, np.maximum(edge, floor), floor, INF), 2 / (k - 1)
    along, across = ca.diff(film, 1, 0), ca.diff(film, 1, 1)
    triangles = (along[:, :-1], across[:-1, :]), (along[:, 1:], across[1:, :])
    return step / 2 * sum(ca.sum(ca.sqrt(step**2 + p**2 + q**2)) for p, q in triangles)


# Networks


@model
def power_flow(b: Builder, size: int) -> Any:
    """The cheapest dispatch under the AC equations, on a ring of buses with short chords."""
    k, rng = size * 2 // 5, np.random.default_rng(0)
    chords = rng.choice(k, k // 3, replace=False)
    starts = np.append(np.arange(k), chords)
    ends = (starts + np.append(np.ones(k, int), rng.integers(2, 12, len(chords)))) % k
    plants, load = np.arange(0, k, 4), rng.uniform(0.1, 0.4, k)
    volts, angle = b.variable(k, 1, 0.94, 1.06), b.state(k, 0, 0)
    real, reactive = b.variable(len(plants), 1, 0, 2), b.variable(len(plants), 0, -1, 1)

    def at_buses(buses: Any, values: Any) -> Any:
        places = ca.Sparsity.triplet(k, len(buses), buses.tolist(), list(range(len(buses))))
        return ca.DM(places, 1) @ values

    susceptance = rng.uniform(5, 15, len(starts))
    p_balance, q_balance = at_buses(plants, real) - load, at_buses(plants, reactive) - load / 3
    for near, far in (starts, ends), (ends, starts):
        u, v, turn = volts[near], volts[far], angle[near] - angle[far]
        drop, swing = u**2 - u * v * ca.cos(turn), u * v * ca.sin(turn)
        p, q = susceptance * (drop / 5 + swing), susceptance * (drop - swing / 5)
        p_balance, q_balance = p_balance - at_buses(near, p), q_balance - at_buses(near, q)
        b.row(p**2 + q**2, -INF, 0.7**2)
    b.row(ca.vertcat(p_balance, q_balance))
    return ca.dot(rng.uniform(10, 40, len(plants)) + 5 * real, real)
