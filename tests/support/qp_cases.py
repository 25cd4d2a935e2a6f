"""Quadratic programs built backwards from a known answer."""

from dataclasses import dataclass

import numpy as np

KINDS = ("plain", "conditioned", "repeated", "scaled", "degenerate", "everything")


@dataclass
class Case:
    H: np.ndarray
    c: np.ndarray
    A: np.ndarray
    b: np.ndarray
    Aeq: np.ndarray
    beq: np.ndarray
    lb: np.ndarray
    ub: np.ndarray
    x: np.ndarray
    condition: float

    @property
    def arguments(self):
        return self.H, self.c, self.A, self.b, self.Aeq, self.beq, self.lb, self.ub


def hessian(rng, n, condition):
    basis = np.linalg.qr(rng.normal(size=(n, n)))[0]
    H = (basis * np.geomspace(1, condition, n)) @ basis.T
    return (H + H.T) / 2 * 10 ** rng.uniform(-3, 3)


def known_case(seed, kind, sizes=(1, 25)):
    rng = np.random.default_rng([seed, KINDS.index(kind)])

    def has(feature):
        return kind in (feature, "everything")

    n = int(rng.integers(*sizes))
    m = int(rng.integers(1, 3 * n + 2))
    condition = 10 ** rng.uniform(4, 8) if has("conditioned") else 10 ** rng.uniform(0, 2)
    H, x, A = hessian(rng, n, condition), rng.normal(size=n), rng.normal(size=(m, n))
    equalities, bounded, binding = rng.multinomial(n, [0.15, 0.15, 0.4, 0.3])[:3]
    Aeq = rng.normal(size=(equalities, n))

    slack, ineq = rng.uniform(0.1, 2, m), np.zeros(m)
    slack[:binding], ineq[:binding] = 0, rng.uniform(0.1, 2, m)[:binding]
    if has("degenerate"):
        slack[rng.random(m) < 0.5] = 0
    lb = np.where(rng.random(n) < 0.5, x - rng.uniform(0.1, 2, n), -np.inf)
    ub = np.where(rng.random(n) < 0.5, x + rng.uniform(0.1, 2, n), np.inf)
    bounds = np.zeros(n)
    for i in rng.permutation(n)[:bounded]:
        bounds[i] = rng.choice([-1, 1]) * rng.uniform(0.1, 2)
        (ub if bounds[i] > 0 else lb)[i] = x[i]
        if rng.random() < 0.2:
            lb[i] = ub[i] = x[i]
    force = A.T @ ineq + Aeq.T @ rng.normal(size=equalities) + bounds
    c = -H @ x - force * np.trace(H) / n / np.sqrt(condition)

    if has("repeated"):
        again = rng.integers(0, m, 2 * m)
        sign = np.where((slack[again] == 0) & (rng.random(2 * m) < 0.2), -1.0, 1.0)
        A = np.vstack([A, A[again] * sign[:, None], np.zeros((1, n))])
        slack = np.concatenate([slack, slack[again], [0]])
        Aeq = np.vstack([Aeq, Aeq, Aeq.sum(axis=0, keepdims=True)])
    if has("scaled"):
        scale = 10 ** rng.uniform(-6, 6, len(A))
        A, slack = A * scale[:, None], slack * scale
        Aeq = Aeq * 10 ** rng.uniform(-6, 6, (len(Aeq), 1))
    order = rng.permutation(len(A))
    A, slack = A[order], slack[order]
    return Case(H, c, A, A @ x + slack, Aeq, Aeq @ x, lb, ub, x, condition)


def inconsistent_case(seed, kind, sizes=(1, 25)):
    """A known case, with a row that contradicts a positive combination of the others."""
    case = known_case(seed, kind, sizes)
    rng = np.random.default_rng(seed)
    rows = rng.permutation(len(case.A))[: rng.integers(1, 4)]
    weights = rng.uniform(0.5, 2, len(rows)) / (np.linalg.norm(case.A[rows], axis=1) + 1e-9)
    case.A = np.vstack([case.A, -weights @ case.A[rows]])
    case.b = np.append(case.b, -weights @ case.b[rows] - 10 ** rng.uniform(-3, 1))
    return case


def singular_case(seed, kind, sizes=(1, 25)):
    """A known case whose H has lost some or all of its rank. Its x is one minimiser of many."""
    case = known_case(seed, kind, sizes)
    rng, n = np.random.default_rng(seed), len(case.x)
    root = rng.normal(size=(n, rng.integers(n) if seed % 3 else 0)) * np.sqrt(case.H[0, 0] / n)
    if seed % 2:
        root[rng.random(n) < 0.5] = 0
    case.c = case.c + case.H @ case.x - root @ (root.T @ case.x)
    case.H = root @ root.T
    return case


def unbounded_case(seed, sizes=(2, 25)):
    """The arguments of a feasible QP that falls for ever along a hidden ray."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(*sizes))
    x, ray = rng.normal(size=n), rng.normal(size=n) * (rng.random(n) < 0.7)
    ray[0] = 1

    def across(count):
        rows = rng.normal(size=(count, n))
        return rows - np.outer(rows @ ray, ray) / (ray @ ray)

    root, Aeq, A = (
        across(rng.integers(n)),
        across(rng.integers(n) // 3),
        across(rng.integers(2 * n)),
    )
    A -= np.outer(rng.random(len(A)) * (rng.random(len(A)) < 0.7), ray)
    c = across(1)[0] - 10 ** rng.uniform(-3, 0) * ray
    lb = np.where((ray >= 0) & (rng.random(n) < 0.5), x - 1, -np.inf)
    ub = np.where((ray <= 0) & (rng.random(n) < 0.5), x + 1, np.inf)
    H = root.T @ root * 10 ** rng.uniform(-3, 3)
    return H, c, A, A @ x + rng.random(len(A)), Aeq, Aeq @ x, lb, ub


def assert_kkt(result, H, c, A, b, Aeq, beq, lb, ub):
    """Checks the optimality conditions, each against the size of its own terms."""
    x, reach = result.x, np.abs(result.x).max() + 1e-3
    assert result.ifail == 0
    residual = H @ x + c + A.T @ result.ineq + Aeq.T @ result.eq + result.bounds
    terms = abs(H) @ abs(x) + abs(c) + abs(A.T) @ result.ineq + abs(Aeq.T) @ abs(result.eq)
    assert np.abs(residual).max() <= 1e-9 * terms.max()
    rounding = 1e-10 * (abs(A).sum(axis=1) * reach + abs(b))
    assert (A @ x - b <= rounding).all()
    assert (abs(A @ x - b) <= rounding)[result.ineq > 0].all()
    assert (abs(Aeq @ x - beq) <= 1e-10 * (abs(Aeq).sum(axis=1) * reach + abs(beq))).all()
    assert (result.ineq >= 0).all()
    assert ((lb <= x) & (x <= ub)).all()
    assert (x == ub)[result.bounds > 0].all()
    assert (x == lb)[result.bounds < 0].all()


def assert_solves(result, case):
    assert_kkt(result, *case.arguments)
    assert np.abs(result.x - case.x).max() <= 1e-9 + 1e-13 * case.condition


def tilted_case(seed):
    """The tilted QP of a minimax problem at a feasible point, at scales from 1e-8 to 1e8."""
    rng = np.random.default_rng(seed)
    n, objectives, constraints = rng.integers(1, 12), rng.integers(1, 20), rng.integers(0, 20)
    m = objectives + constraints
    f_scale, g_scale = 10 ** rng.uniform(-8, 8, 2)
    scale = np.where(np.arange(m) < objectives, f_scale, g_scale)
    tilt = np.where(np.arange(m) < objectives, 1, 10 ** rng.uniform(-12, 0, m) * g_scale / f_scale)
    tilt[objectives:] *= rng.random(constraints) < 0.8
    A = np.column_stack([rng.normal(size=(m, n)) * scale[:, None], -tilt])
    b = rng.uniform(0, 1, m) * scale * (rng.random(m) < 0.7)
    b[rng.integers(objectives)] = 0
    again = rng.integers(0, m, 3)
    H = np.zeros((n + 1, n + 1))
    H[:n, :n] = hessian(rng, n, 10 ** rng.uniform(0, 6)) * f_scale / 1e3
    return H, np.eye(n + 1)[n], np.vstack([A, A[again]]), np.append(b, b[again]), f_scale
