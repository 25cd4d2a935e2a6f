"""Balances a pendulum by predictive control, with one CasADi solver that is called at each step."""

import argparse

import casadi
import numpy as np

import rfsqp.casadi

STEP, MOST_TORQUE = 0.1, 2.0


def advance(state: casadi.SX, torque: casadi.SX) -> casadi.SX:
    angle, speed = state[0], state[1]
    return casadi.vertcat(angle + STEP * speed, speed + STEP * (casadi.sin(angle) + torque))


def plan(horizon: int) -> dict[str, casadi.SX]:
    """Multiple shooting: each column holds a torque, and the state that it leads to."""
    now, stages = casadi.SX.sym("now", 2), casadi.SX.sym("stages", 3, horizon)
    before = casadi.horzcat(now, stages[1:, :-1])
    gaps = [stages[1:, k] - advance(before[:, k], stages[0, k]) for k in range(horizon)]
    cost = casadi.sumsqr(stages[1:, :]) + casadi.sumsqr(stages[0, :]) / 10
    return {"x": casadi.vec(stages), "p": now, "f": cost, "g": casadi.vcat(gaps)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--horizon", type=int, default=20, help="the steps in a plan")
    horizon = parser.parse_args().horizon
    solver = rfsqp.casadi.nlpsol(plan(horizon))
    limits = np.tile([MOST_TORQUE, np.inf, np.inf], horizon)
    state, last = casadi.DM([1.5, 0]), {}
    print("step    angle   torque  iterations")
    for step in range(60):
        found = solver(p=state, lbx=-limits, ubx=limits, lbg=0, ubg=0, **last)
        if not solver.stats()["success"]:
            raise SystemExit(solver.result.message)
        last = {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        state = advance(state, torque := found["x"][0])
        print(f"{step:4} {float(state[0]):8.4f} {float(torque):8.4f} {solver.result.nit:11}")


if __name__ == "__main__":
    main()
