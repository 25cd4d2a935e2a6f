"""The penalised objective may fall without limit away from the equalities, so they are capped."""

import math

import numpy as np

from ..problem.problem import NONLINEAR_EQUALITY
from ..sqp.local import Local

MOUTH = 100.0  # times the equalities' size at the start: how far from met they may be at first
# After this many updates of H, the funnel follows the violation down to this share of its mouth.
SETTLED, NECK = 20, 1e-4
ROOM = 10.0  # times the violation, which it always leaves


class Funnel:
    def __init__(self, local: Local) -> None:
        self.model, self.merit, self.hessian = local.model, local.merit, local.hessian
        self.mouth, self.width = 0.0, math.inf

    def narrow(self) -> None:
        model = self.model
        if not self.mouth:
            rows = model.rows_of(NONLINEAR_EQUALITY)
            with np.errstate(over="ignore"):
                sizes = np.abs(model.values[rows]) + np.abs(model.jacobian[rows]) @ model.radii
            self.mouth = MOUTH * float(sizes.max())
            self.width = self.mouth or math.inf
        elif self.hessian.updates > SETTLED:
            violation = self.merit.penalty(model.point)[1]
            self.width = min(self.width, max(NECK * self.mouth, ROOM * violation))
