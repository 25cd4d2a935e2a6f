"""Pyomo's `SolverFactory("rfsqp")`."""

import pyomo.environ as pyo
import pytest
from helpers import PATH
from pyomo.common.fileutils import Executable


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", PATH)
    Executable.rehash()
    return pyo.SolverFactory("rfsqp")


def disc(sense=pyo.minimize):
    """The least of x + 2y + z, with x^2 + y^2 <= 5 and z >= 3, or the most of its negative."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(), pyo.Var(), pyo.Var(bounds=(3, None))
    model.square = pyo.Expression(expr=model.x**2 + model.y**2)
    model.disc = pyo.Constraint(expr=model.square <= 5)
    model.cost = pyo.Objective(expr=int(sense) * (model.x + 2 * model.y + model.z), sense=sense)
    return model


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_values_and_duals(solver, sense):
    model = disc(sense)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    model.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert pyo.check_optimal_termination(solver.solve(model, symbolic_solver_labels=True))
    assert [model.x(), model.y(), model.z()] == pytest.approx([-1, -2, 3], abs=1e-6)
    # The cost is 3 - sqrt(5 r) at a limit of r.
    assert model.dual[model.disc] == pytest.approx(-0.5 * int(sense), abs=1e-6)
    assert model.ipopt_zL_out[model.z] == pytest.approx(int(sense))


def test_the_other_outcomes(solver):
    def outcome(model, **options):
        found = solver.solve(model, load_solutions=False, options=options).solver
        return found.status.name, found.termination_condition.name

    assert outcome(disc(), maxiter=1) == ("warning", "maxIterations")
    model = disc()
    model.far = pyo.Constraint(expr=model.x + model.y >= 10)
    assert outcome(model) == ("warning", "infeasible")
    model = disc()
    model.z.setlb(None)
    assert outcome(model) == ("warning", "unbounded")
