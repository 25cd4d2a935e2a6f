"""One model with its data, and its answer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint

from examples.problems.case import Array

Constraint = LinearConstraint | NonlinearConstraint


@dataclass(frozen=True)
class Instance:
    fun: Callable[[Array], ArrayLike]
    x0: Array
    best: Array  # the minimiser, found by none of the solvers on trial
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    constraints: Sequence[Constraint] = ()
    is_minimax: bool = False  # the objective is the largest magnitude of the values of `fun`
    # More arguments for the solver, or others in the place of those above.
    keywords: Mapping[str, Any] = field(default_factory=dict)

    # The rest is for the judge alone.
    sizes: ArrayLike | None = None  # of the variables, if |best| will not do, as where it is zero
    unit: float | None = None  # of the objective, if |optimum| will not do, as with a likelihood
    exact_fun: Callable[[Array], ArrayLike] | None = None  # `fun` without its noise
    exact_constraints: Sequence[Constraint] | None = None
    nearest_minimum: Callable[[Array], Array] | None = None  # to a point, if there are several
    culprit: str = ""  # words that make a failure right, since the model is at fault

    def objective(self, x: Array, exact: bool = True) -> float:
        values = (self.exact_fun or self.fun)(x) if exact else self.fun(x)
        return float(np.abs(values).max() if self.is_minimax else values)

    @property
    def optimum(self) -> float:
        return self.objective(self.best)


def spread(rng: np.random.Generator, typical: ArrayLike, factor: float = 3.0) -> Array:
    """Values up to `factor` above or below the typical ones: a model's data, or a rough start."""
    return np.asarray(typical) * factor ** rng.uniform(-1, 1, np.shape(typical))
