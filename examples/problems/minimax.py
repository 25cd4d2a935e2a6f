"""The minimax problems of Table 4.1. As there, only polk1 to polk4 have gradients."""

from dataclasses import replace

import numpy as np

from .case import Array, Case, Functions
from .hock_schittkowski import HS43, HS84, HS113, HS117

EPS = 5e-6


def _penalised(name: str, case: Case, moved: list[int], weight: float) -> Case:
    """Turns the constraints g_j for j in `moved` into objectives f + weight g_j."""
    objective, is_linear = case.objectives[0], bool(case.linear)
    source = (case.linear or case.nonlinear)[0]
    objectives = Functions(lambda x: objective.at(x) + weight * np.append(0, source.at(x)[moved]))
    rest = case.nonlinear[0].at if is_linear else lambda x: np.delete(source.at(x), moved)
    return replace(
        case, name=name, objectives=[objectives], nonlinear=[Functions(rest)], linear=[], eps=EPS
    )


def _dav(x: Array) -> Array:
    t = 0.2 * np.arange(1, 21)
    return (x[0] + x[1] * t - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


_KIWI_WEIGHTS = np.array([1, 5, 10, 2, 4, 3, 1.7, 2.5, 6, 3.5])
_KIWI_DIGITS = "00000 21113 12112 14122 32101 02101 11111 10121 00210 11200"
_KIWI_CENTRES = np.array([list(digits) for digits in _KIWI_DIGITS.split()], float)


def _exp(x: Array) -> Array:
    """A long trial step overflows to infinity, which tells the search to shorten it."""
    with np.errstate(over="ignore"):
        return np.exp(x)


def _bells(weights: Array, centres: Array) -> Functions:
    """exp(sum of weights (x - centre)^2), for each row of `centres`."""

    def values(x: Array) -> Array:
        return _exp((x - centres) ** 2 @ weights)

    return Functions(values, lambda x: values(x)[:, None] * 2 * weights * (x - centres))


_I, _J = np.arange(1, 11)[:, None], np.arange(11)


def _polk3_terms(x: Array) -> Array:
    return _exp((x - np.sin(_I - 1 + 2 * _J)) ** 2) / (_I + _J)


_POLK3 = Functions(
    lambda x: _polk3_terms(x).sum(axis=1),
    lambda x: _polk3_terms(x) * 2 * (x - np.sin(_I - 1 + 2 * _J)),
)
_POLK4 = Functions(
    lambda x: np.array(
        [2 * x @ x - x[0] - 1, 0.01 * (x @ x - 1), 1e5 * (x[0] - 2) ** 2 + x[1] ** 2 - 1e5]
    ),
    lambda x: np.array([[4 * x[0] - 1, 4 * x[1]], 0.02 * x, [2e5 * (x[0] - 2), 2 * x[1]]]),
)
_POLK1 = _bells(np.array([1e-3, 1]), np.array([[0, 1], [0, -1]]))
_POLK2 = _bells(np.array([1e-8, 1, 1, 4] + [1] * 6), np.outer([-2, 2], np.eye(10)[1]))
_KIWI1 = Functions(lambda x: _KIWI_WEIGHTS * ((x - _KIWI_CENTRES) ** 2).sum(axis=1))

TABLE_4_1 = [
    _penalised("p43m", HS43, [0, 1], 15),
    _penalised("p84m", HS84, [4, 5], 20),
    _penalised("p113m", HS113, [0, 1, 2], 10),
    _penalised("p117m", HS117, [0, 1], 10),
    Case("dav", [25, 5, -5, -1], 115.70643952, [Functions(_dav)], eps=EPS),
    Case("polk1", [50, 0.05], np.e, [_POLK1], eps=EPS),
    Case("polk2", [100] + [0.1] * 9, np.e**4, [_POLK2], eps=EPS),
    Case("polk3", [1] * 11, 3.7034827, [_POLK3], eps=EPS),
    Case("polk4", [0.9, 0.1], 0, [_POLK4], eps=EPS),
    Case("kiwi1", [0, 0, 0, 0, 1], 22.60016210, [_KIWI1], eps=1e-6),
]
