"""Finds the lightest stepped cantilever with Pyomo. The command `rfsqp` must be on the PATH."""

import argparse

import pyomo.environ as pyo

LOAD, LENGTH, MODULUS = 5e4, 5.0, 2e11  # N, m and Pa
MOST_STRESS, MOST_DEFLECTION = 1.4e8, 0.025


def beam(count: int) -> pyo.ConcreteModel:
    model, span = pyo.ConcreteModel(name="beam"), LENGTH / count
    model.steps = pyo.RangeSet(count)  # from the tip
    model.width = pyo.Var(model.steps, bounds=(0.01, 1), initialize=0.1)
    model.depth = pyo.Var(model.steps, bounds=(0.01, 1), initialize=0.6)
    b, h = model.width, model.depth
    model.volume = pyo.Objective(expr=span * sum(b[k] * h[k] for k in model.steps))
    model.stress = pyo.Constraint(
        model.steps, rule=lambda _, k: 6 * LOAD * k * span / (b[k] * h[k] ** 2) <= MOST_STRESS
    )
    model.slender = pyo.Constraint(model.steps, rule=lambda _, k: h[k] <= 20 * b[k])
    compliance = sum((k**3 - (k - 1) ** 3) / (b[k] * h[k] ** 3) for k in model.steps)
    model.tip = pyo.Constraint(expr=4 * LOAD * span**3 / MODULUS * compliance <= MOST_DEFLECTION)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=5, help="the number of sections")
    parser.add_argument("--write", metavar="FILE.nl", help="write the model, with its names")
    given = parser.parse_args()
    model = beam(given.steps)
    if given.write:
        model.write(given.write, io_options={"symbolic_solver_labels": True})
        return
    outcome = pyo.SolverFactory("rfsqp").solve(model, symbolic_solver_labels=True)
    print(f"{outcome.solver.termination_condition}: {model.volume():.6f} cubic metres")
    print(f"Another millimetre of deflection would save {-model.dual[model.tip] / 1000:.6f}.")


if __name__ == "__main__":
    main()
