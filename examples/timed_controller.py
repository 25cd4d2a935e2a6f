"""A controller by multiple shooting that may be stopped at any time, since its plans stay true.

It holds a Van der Pol oscillator at rest, with a limited force. See docs/feasible.md.
"""

import argparse
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import NonlinearConstraint

import rfsqp

Array = NDArray[np.float64]
State = tuple[Any, Any]  # a position and a speed, or an array of each
STEP = 0.1  # seconds


def advance(p: Any, q: Any, u: Any) -> State:
    """The position and speed one step later."""
    return p + STEP * q, q + STEP * ((1 - p * p) * q - p + u)


def defects(plan: Array, state: State) -> Any:
    """A plan is its positions, its speeds, and the forces that lead to them."""
    p, q, u = np.split(plan, 3)
    return plan[: 2 * len(u)] - np.concatenate(advance(*_before(p, q, state), u))


def defect_jacobian(plan: Array, state: State) -> Any:
    p, q, _ = np.split(plan, 3)
    p, q = _before(p, q, state)
    one, back = sparse.eye(len(p)), sparse.eye(len(p), k=-1)
    by_p, by_q = sparse.diags(STEP * (2 * p * q + 1)), sparse.diags(1 + STEP * (1 - p * p))
    return sparse.bmat(
        [[one - back, -STEP * back, None], [by_p @ back, one - by_q @ back, -STEP * one]], "csr"
    )


def _before(p: Array, q: Array, state: State) -> State:
    return np.append(state[0], p[:-1]), np.append(state[1], q[:-1])


def simulated(state: State, forces: Array) -> Array:
    """The plan that these forces give, which meets the dynamics."""
    states = [state := advance(*state, force) for force in forces]
    return np.concatenate([*np.transpose(states), forces])


def shifted(plan: Array) -> Array:
    """The rest of a plan, one step later. It still meets the dynamics."""
    p, q, u = np.split(plan, 3)
    return np.column_stack((np.array([p, q, u])[:, 1:], [*advance(p[-1], q[-1], 0), 0])).ravel()


def improve(plan: Array, state: State, keep_feasible: bool = True, **keywords: Any) -> rfsqp.Result:
    dynamics = NonlinearConstraint(
        lambda plan: defects(plan, state),
        0,
        0,
        lambda plan: defect_jacobian(plan, state),
        keep_feasible=keep_feasible,
    )
    count = len(plan) // 3
    return rfsqp.minimize(
        lambda plan: STEP * plan @ plan,
        plan,
        jac=lambda plan: 2 * STEP * plan,
        bounds=[(None, None)] * 2 * count + [(-1, 1)] * count,
        constraints=dynamics,
        **keywords,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=0.02, help="the budget for each plan")
    seconds = parser.parse_args().seconds
    state = (1.0, 0.0)
    plan, worst = simulated(state, np.zeros(33)), 0.0
    for _ in range(60):
        plan = improve(plan, state, options={"maxtime": seconds}).x
        worst = max(worst, np.abs(defects(plan, state)).max())
        state, plan = advance(*state, np.split(plan, 3)[2][0]), shifted(plan)
    print(f"The position is now {state[0]:.3f}. No plan was off its dynamics by over {worst:.0e}.")


if __name__ == "__main__":
    main()
