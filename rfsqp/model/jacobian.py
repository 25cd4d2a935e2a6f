"""The working set's gradients at other steps or points, and the noise of its values."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array, Indices
from ..base.native import lib, view
from ..derivatives.differences import STEEPEST
from ..derivatives.steps import Stencil
from ..problem.problem import Point
from .model import Model


def estimated_rows(model: Model) -> Indices:
    """Those whose gradients are differences, with an error of their own."""
    spans = [model.spans[b][1] for b in model.gradients.estimated]
    return np.fromiter((row for s in spans for row in range(s.start, s.stop)), np.intp)


def differenced(
    model: Model, steps: float | Array, central: bool, blocks: Sequence[int] | None = None
) -> Stencil:
    """Differences at these steps, in radii. Rows that are not estimates stay as they are."""
    slopes, bends = model.jacobian / model.scale, np.zeros_like(model.jacobian)
    requests = [
        request._replace(out=slopes[rows], bends=bends[rows])
        for request, (_, rows) in zip(model.requests, model.spans, strict=True)
    ]
    scheme = model.differences.scheme(model.n, steps, central)
    wanted = model.gradients.estimated if blocks is None else blocks
    model.gradients.by_differences(model.point, wanted, requests, scheme)
    with np.errstate(all="ignore"):
        return Stencil(slopes * (model.scale * model.radii), bends)


def jacobian_at(model: Model, point: Point) -> Array:
    """That of the working set at another point."""
    jacobian = np.empty_like(model.jacobian)
    requests = [
        request._replace(values=point.parts[block.family][request.members], out=jacobian[rows])
        for request, (block, rows) in zip(model.requests, model.spans, strict=True)
    ]
    model.gradients.fill(point, requests)
    return jacobian * model.scale


def replace_jacobian(model: Model, jacobian: Array) -> None:
    """Takes those of its entries that are finite."""
    np.copyto(model.jacobian, jacobian, where=np.abs(jacobian) < STEEPEST)
    lib.rfsqp_measure(model._c)


def set_noise(model: Model, noise: Array) -> None:
    """Takes the error of each row's values. The members of a set share the largest."""
    errors = view(model._c.errors, model._c.group_count)
    errors.fill(0)
    np.maximum.at(errors, [row.group for row in model.rows], noise)
    lib.rfsqp_measure(model._c)
    model.assess()
