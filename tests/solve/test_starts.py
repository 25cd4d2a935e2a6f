"""Ordinary models from ordinary starts: ones, equal shares, a straight path."""

import math
import re

import numpy as np
import pytest
import scipy.optimize as so
from helpers import METHODS, above, equal
from scipy.integrate import solve_ivp

import rfsqp

pytestmark = pytest.mark.filterwarnings(
    "ignore:(overflow|invalid value|divide by zero) encountered"
)
CASES = {}


def case(make):
    """It returns the arguments of `minimize`, and the least objective."""
    CASES[make.__name__] = make
    return make


def from_ones(model, truth, **more):
    """A fit to readings that are off by 1% in turn, against Levenberg and Marquardt's."""
    readings = model(truth := np.array(truth))
    readings = readings * (1 + 0.01 * (-1.0) ** np.arange(len(readings)))
    top, ones = abs(readings).max(), np.ones(len(truth))
    best = so.least_squares(lambda u: (model(u * truth) - readings) / top, ones, method="lm")
    problem = dict(fun=lambda x: np.sum((model(x) - readings) ** 2), x0=ones, **more)
    return problem, 2 * best.cost * top**2


@case
def peaks_started_alike():
    def model(x):
        return np.exp(-0.5 * ((np.linspace(-5, 5, 80)[:, None] - x[2:4]) / x[4:]) ** 2) @ x[:2]

    readings = model(np.array([1.64, 1.27, -1.87, 2.02, 0.72, 0.76]))
    return {
        "fun": lambda x: np.sum((model(x) - readings) ** 2),
        "x0": [1, 1, 0, 0, 1, 1],
        "bounds": [(0, None)] * 2 + [(None, None)] * 2 + [(0.05, None)] * 2,
    }, 0.0


@case
def straight_through_a_hill():
    def cost(x):
        path = np.r_[[[-3, 0]], x.reshape(14, 2), [[3, 0]]]
        return np.sum(np.diff(path, axis=0) ** 2) + 3.5 * np.exp(-(path**2).sum(1) / 0.6).sum()

    x0 = np.c_[np.linspace(-3, 3, 16)[1:-1], np.zeros(14)].ravel()
    return {"fun": cost, "x0": x0}, so.minimize(cost, x0 + np.tile([0, 1], 14)).fun


@case
def points_from_the_centre():
    def gaps(x):
        points, (i, j) = x[:8].reshape(4, 2), np.triu_indices(4, 1)
        return ((points[i] - points[j]) ** 2).sum(1) - x[8]

    return {
        "fun": lambda x: -x[8],
        "x0": [0.5] * 8 + [0],
        "bounds": [(0, 1)] * 8 + [(0, None)],
        "constraints": above(gaps),
    }, -1.0


@case
def a_saddle_of_higher_order():
    """No straight line leads down from 0. The least value is at x = 1 and y = 2."""
    return {
        "fun": lambda x: (x[1] - x[0] ** 2) * (x[1] - 3 * x[0] ** 2),
        "x0": [0, 0],
        "bounds": [(-1, 1), (-3, 3)],
    }, -1.0


@case
def many_terms_started_alike():
    """The way down raises some variables and lowers as many."""
    return {
        "fun": lambda x: 1 + (x.sum() - 24) ** 2 + np.sum(((x - x.mean()) ** 2 - 1) ** 2),
        "x0": np.ones(12),
    }, 1.0


@case
def a_design_from_the_centre():
    """The product and its gradient are 0 at the start. The answer has the points 1, 2 and 3."""
    return {
        "fun": lambda x: -(np.prod(x - np.roll(x, 1)) ** 2),
        "x0": [2, 2, 2],
        "bounds": [(1, 3)] * 3,
    }, -4.0


@case
def three_components_started_alike():
    def misfit(x):
        bumps = np.exp(-0.5 * (np.linspace(5, 23, 60)[:, None] - np.r_[x[3:], 10, 14, 18]) ** 2 / 4)
        return 1 + np.sum((bumps @ np.r_[x[:3], -0.3, -0.4, -0.3]) ** 2)

    return {
        "fun": misfit,
        "x0": [1 / 3] * 3 + [14] * 3,
        "bounds": [(0, 1)] * 3 + [(None, None)] * 3,
        "constraints": so.LinearConstraint([1, 1, 1, 0, 0, 0], 1, 1),
    }, 1.0


@case
def cubic_in_hertz():
    return from_ones(lambda x: np.polyval(x, np.linspace(0, 1e9, 30)), [2e-27, -3e-18, 1e-9, 0.5])


@case
def nanomolar_binding():
    moles = np.geomspace(1e-10, 1e-6, 16)
    return from_ones(lambda x: x[0] * moles / (x[1] + moles), [6e-12, 3e-9], bounds=[(0, None)] * 2)


@case
def series_circuit():
    def model(x, w=2j * np.pi * np.geomspace(1e6, 1e9, 30)):  # noqa: B008
        return np.log(abs(x[0] + w * x[1] + 1 / (w * x[2])))

    return from_ones(model, [7, 2e-8, 1.5e-11], bounds=[(1e-15, None)] * 3)


def can(x0, volume=1.4e-11):
    return {
        "fun": lambda x: 2 * np.pi * x[0] * x.sum(),
        "x0": x0,
        "bounds": [(0, None)] * 2,
        "constraints": equal(lambda x: np.pi * x[0] ** 2 * x[1] - volume),
    }, 6 * np.pi * (volume / 2 / np.pi) ** (2 / 3)


@case
def tiny_can():
    return can([1, 1])


@case
def tiny_can_from_nothing():
    return can([0, 0])


@case
def picomoles_of_isomers():
    """The linear row is met to any absolute tolerance long before it is met in its own terms."""
    potentials = np.array([-2, 0.5, 1, 3])
    return {
        "fun": lambda x: 2478 * x @ (potentials + np.log(x / x.sum())),
        "x0": np.ones(4),
        "bounds": [(1e-30, None)] * 4,
        "constraints": so.LinearConstraint(np.ones(4), 1e-12, 1e-12),
    }, -2478e-12 * np.log(np.exp(-potentials).sum())


@case
def resonance_in_a_wide_band():
    def gain(w):
        return abs(1 / (1 + 1j * w / 5) + 0.004 * 61**2 / (61**2 - w * w + 0.122j * w))

    rows = rfsqp.MeshConstraint(lambda x, w: x[0] * gain(w) - 1, rfsqp.Interval(0, 1e5))
    problem = {"fun": lambda x: -x[0], "x0": [0.1], "constraints": rows}
    return problem, -1 / gain(np.linspace(60, 62, 200001)).max()


@case
def masked_value():
    return {"fun": lambda x: np.ma.log(x[0] - 1) ** 2 + 1 + (x[1] - 1) ** 2, "x0": [10, 0]}, 1.0


@case
def masked_rows_in_a_list():
    rows = above(lambda x: [np.ma.log(x[:1]), np.ma.sqrt(x[1:]) - 1])
    return {"fun": lambda x: x @ x + 10 * x.sum(), "x0": [5, 5], "constraints": rows}, 22.0


@case
def depot_at_a_customer():
    towns, loads = np.array([[0.6, 0.3], [0, 0], [0.8, 0.9], [0.1, 0.7]]), np.array([4, 1, 1, 1])

    def cost(x):
        return loads @ np.linalg.norm(x - towns, axis=1)

    return {"fun": cost, "x0": towns.mean(0)}, cost(towns[0])


@case
def closed_switch():
    admittance = 1 / np.array([0.2 + 0.4j, 1e-8j])

    def mismatch(x):  # two angles, two voltages, and the source's P and Q
        v, a, s = np.r_[1, x[2:4]], np.r_[0, x[:2]], np.array([-x[4] - 1j * x[5], 0, 0.05 + 0.02j])
        for i, j in (0, 1), (1, 0), (1, 2), (2, 1):
            across = v[i] ** 2 - v[i] * v[j] * np.exp(1j * (a[i] - a[j]))
            s[i] += np.conj(admittance[min(i, j)]) * across
        return np.r_[s.real, s.imag]

    return {
        "fun": lambda x: 100 * x[4],
        "x0": [0, 0, 1, 1, 0, 0],
        "bounds": [(None, None)] * 2 + [(0.9, 1.1)] * 2 + [(0, 0.1), (-0.1, 0.1)],
        "constraints": equal(mismatch),
    }, 5 + 0.116 / (0.964 + math.sqrt(0.964**2 - 0.00232))


@case
def summed_intrusions():
    return {
        "fun": lambda x: np.sum((x - [0.3, 0.4, -0.5, 0.2]) ** 2),
        "x0": np.full(4, 2.0),
        "constraints": equal(lambda x: np.maximum(0, 1 - (x.reshape(2, 2) ** 2).sum(1)).sum()),
    }, 0.25 + (1 - math.sqrt(0.29)) ** 2


@case
def large_but_bounded():
    problem = {"fun": lambda x: -1e21 * x[0] * np.exp(-x[0]), "x0": [0], "bounds": [(0, 10)]}
    return problem, -1e21 / math.e


@case
def steep_but_boxed():
    return {"fun": lambda x: -np.exp(x[0]), "x0": [0], "bounds": [(0, 100)]}, -math.exp(100)


@pytest.mark.parametrize("method", ["rfsqp", "fsqp", "pdsqp"])
@pytest.mark.parametrize("name", CASES)
def test_the_least_value_is_found(name, method):
    problem, least = CASES[name]()
    result = rfsqp.minimize(**problem, method=method)
    assert result.success, result.message
    assert result.fun == pytest.approx(least, rel=1e-5, abs=1e-10 * (least == 0))


@pytest.mark.parametrize("method", METHODS)
def test_either_or(method):
    wanted = np.array([1, 1.7, 0.3, 1.8, 1.9, 0.7])
    result = rfsqp.minimize(
        lambda x: np.sum((x - wanted) ** 2),
        np.ones(6),
        method=method,
        bounds=[(0, None)] * 6,
        constraints=above(lambda x: -x[:3] * x[3:]),
    )
    is_first = result.x[:3] > result.x[3:]
    assert result.success
    assert result.x == pytest.approx(wanted * np.append(is_first, ~is_first), abs=1e-4)


@pytest.mark.parametrize("method", ["rfsqp", "fsqp"])
def test_either_or_when_the_start_leads_to_zeros_with_rounding_in_them(method):
    either = above(lambda x: -x[:3] * x[3:])
    for shift in 0.01 * np.random.default_rng(0).normal(size=(15, 6)):
        wanted = np.array([1, 1.7, 0.3, 1.8, 1.9, 0.7]) + shift
        result = rfsqp.minimize(
            lambda x, wanted: np.sum((x - wanted) ** 2),
            np.ones(6),
            (wanted,),
            method,
            bounds=[(0, None)] * 6,
            constraints=either,
        )
        is_first = result.x[:3] > result.x[3:]
        assert result.success
        assert result.x == pytest.approx(wanted * np.append(is_first, ~is_first), abs=1e-4)


def test_equal_shares_of_risk():
    covariance = np.array([[22, 13, -55], [13, 23, -75], [-55, -75, 425]])
    gaps = equal(lambda w: np.r_[w * (covariance @ w) / (w @ covariance @ w) - 1 / 3, w.sum() - 1])
    result = rfsqp.minimize(lambda w: 0.0, np.full(3, 1 / 3), bounds=[(0, 1)] * 3, constraints=gaps)
    assert result.success
    assert result.x == pytest.approx([0.3524655, 0.4880751, 0.1594594], abs=1e-6)


def test_a_wide_box_of_frequencies():
    def response(x, points):
        w, k = points.T
        absorber = x[0] ** 2 - w * w + 2j * x[1] * x[0] * w
        return abs(absorber / ((k - w * w) * absorber - 0.05 * w * w * (absorber + w * w)))

    box = rfsqp.Interval([0, 0.8], [20, 1.2])
    result = rfsqp.minimax(response, [1, 0.1], mesh=box, bounds=[(0.5, 1.5), (0.01, 0.5)])
    assert result.success and result.fun == pytest.approx(11.619406, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "x0",
    [
        (0.573, 0.0261, 0.69, 0.0239, 32.8, 4.5),
        (0.534, 0.0255, 0.702, 0.0287, 28.2, 4.21),
        (0.517, 0.0274, 0.687, 0.0248, 31.5, 4.18),
    ],
)
def test_a_loose_integrator_is_right_to_the_accuracy_stated(x0):
    """The Hudson's Bay Company's pelts of hare and lynx, from 1900 to 1920, in thousands."""
    hare = "30 47.2 70.2 77.4 36.3 20.6 18.1 21.4 22 25.4 27.1 40.3 57 76.6 52.3 19.5 11.2 7.6 14.6"
    lynx = "4 6.1 9.8 35.2 59.4 41.7 19 13 8.3 9.1 7.4 8 12.3 19.5 45.7 51.1 29.7 15.8 9.7"
    pelts = np.array([f"{hare} 16.2 24.7".split(), f"{lynx} 10.1 8.6".split()], float)

    def misfit(p):
        def rates(_, y):
            return [p[0] * y[0] - p[1] * y[0] * y[1], p[3] * y[0] * y[1] - p[2] * y[1]]

        return np.sum((solve_ivp(rates, (0, 20), p[4:], t_eval=np.arange(21)).y - pelts) ** 2)

    bounds = [(0.1, 2), (0.005, 0.1), (0.1, 2), (0.005, 0.1), (5, 60), (1, 20)]
    result = rfsqp.minimize(
        misfit, x0, bounds=bounds, constraints=above(lambda p: 30 - p[2] / p[3])
    )
    assert result.success and "no effect" not in result.message
    (accuracy,) = re.findall(r"accuracy to (\S+)\.$", result.message)
    assert abs(result.fun - 875.9) <= float(accuracy) < result.fun
