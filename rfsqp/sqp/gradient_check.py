"""Compares the user's gradients with differences."""

from dataclasses import replace

import numpy as np

from ..model.model import Model


def check_gradients(model: Model) -> None:
    """Raises ValueError for the first function in the working set whose gradient is wrong."""
    x, kept = model.point.x, model.differences
    model.jacobian[:] /= model.scale
    model.gradients.differences = probe = replace(kept, central=True, _vetted=set())
    try:
        for block, given in zip(model.blocks, model.requests, strict=True):
            if not (block.family.has_gradients and len(given.members)):
                continue
            measured = given._replace(out=np.empty_like(given.out))
            model.gradients.by_differences(
                model.point, [(block, measured)], model.requests, model.table
            )
            error = model.gradients.observable(block, given.out - measured.out, model.requests)
            noise = 100 * probe.precision * np.abs(given.values)[:, None] / probe.steps(x, True)
            size = np.abs(measured.out) + 0.01 * np.abs(measured.out).max(axis=1, keepdims=True)
            allowed = noise + max(1e-4, 1e3 * probe.accuracy) * (size + 1e-3)
            row, i = np.unravel_index(np.argmax(np.abs(error) / allowed), error.shape)
            if abs(error[row, i]) > allowed[row, i]:
                raise ValueError(
                    f"the gradient of {block.family.label(int(given.members[row]))} looks wrong: "
                    f"entry {i} is {given.out[row, i]:.8g}, but differences give "
                    f"{measured.out[row, i]:.8g}"
                )
    finally:
        model.gradients.differences = kept
        model.jacobian[:] *= model.scale
