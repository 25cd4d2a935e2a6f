"""Compares the user's gradients with differences."""

import numpy as np

from ..derivatives.differences import CENTRAL_STEP
from ..model.jacobian import differenced
from ..model.model import Model

# A gradient is right if any of these steps bears it out: the values may be noisy or rounded, or
# the function may bend sharply.
STEPS = (CENTRAL_STEP, 1e-2, 1e-3, 1e-4, 1e-7)
AGREES = 1e-4  # of an entry, and a hundredth as much of the row's largest


def check_gradients(model: Model) -> None:
    """Raises ValueError for the first function in the working set whose gradient is wrong."""
    requests = [request._replace(out=request.out / model.scale) for request in model.requests]
    for b, (block, rows) in enumerate(model.spans):
        if not block.family.has_gradients or rows.start == rows.stop:
            continue
        given, found = model.jacobian[rows] * model.radii, []
        rounding = np.array([row.rounding for row in model.rows])[rows, None]
        excess = np.full(given.shape, np.inf)
        for step in STEPS:
            found.append(differenced(model, step, central=True, blocks=[b]).slopes[rows])
            units = model.scale * model.radii
            error = model.gradients.observable(block, (given - found[-1]) / units, requests) * units
            size = np.abs(found[-1]) + 0.01 * np.abs(found[-1]).max(axis=1, keepdims=True)
            allowed = AGREES * size + 100 * rounding / step + 1e-300
            excess = np.fmin(excess, np.abs(error) / allowed)
            if not (excess > 1).any():
                break
        else:
            row, i = np.unravel_index(np.argmax(excess), excess.shape)
            raise ValueError(
                f"the gradient of {model.label(rows.start + int(row))} looks wrong: entry {i} is "
                f"{given[row, i] / units[i]:.8g}, but differences give "
                f"{found[0][row, i] / units[i]:.8g}"
            )
