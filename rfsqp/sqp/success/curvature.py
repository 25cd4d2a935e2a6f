"""The least curvature that agrees with what the probes have measured."""

import numpy as np

from ...base.arrays import EPSILON, Array
from .probes import Band, Probe

FLATTEST = 0.02  # of the probes' own curvature: the most that is assumed where none can be told


class Curvature:
    """W = Y'(S Y')^-1 Y for the steps S and the changes Y of the gradient, made convex.

    `factor` is that of H, in radii. It measures lengths, and fills in what was not probed.
    """

    def __init__(self, probes: list[Probe], factor: Array, noise: float, band: Band) -> None:
        n, count = len(factor), len(probes)
        measured = np.array([probe.curvature for probe in probes])
        sizes = np.sqrt(np.maximum(np.abs(measured), band.low))
        steps = np.reshape([probe.step for probe in probes], (count, n)) / sizes[:, None]
        changes = np.reshape([probe.change for probe in probes], (count, n)) / sizes[:, None]
        slopes = np.array([probe.slope for probe in probes]) / sizes

        # Each entry of S Y' is measured twice, which shows its error. A probe that met terms of
        # higher order, as along a curved valley, says nothing of the other directions.
        smooth = np.flatnonzero([not probe.is_curved for probe in probes])
        block = np.ix_(smooth, smooth)
        products = steps[smooth] @ changes[smooth].T
        values, turn = measured / sizes**2, np.eye(count)
        matrix = (products + products.T) / 2
        np.fill_diagonal(matrix, values[smooth])
        values[smooth], turn[block] = np.linalg.eigh(matrix)
        errors = 2 * noise / sizes / sizes[:, None]
        errors[block] += np.abs(products - matrix)
        errors = 2 * np.sqrt(count * (turn**2 * (errors**2 @ turn**2)).sum(axis=0)) + EPSILON
        is_sure = np.isin(np.arange(count), smooth) & (values > errors)

        self.axes = turn.T @ steps  # conjugate directions
        self.slopes = turn.T @ slopes
        self.curvatures = np.where(values > errors, values, np.minimum(errors, FLATTEST))
        is_concave = values < -errors
        self.curvatures[is_concave] = band.flat * (self.axes[is_concave] ** 2).sum(axis=1)
        self.downhill = np.vstack(
            (steps[measured < -band.low], self.axes[values < -np.minimum(errors, FLATTEST)])
        )
        self.curved = np.delete(steps, smooth, axis=0)
        if len(self.curved):  # It may also lie between a saddle's rise and fall. Values will tell.
            whole = steps @ changes.T
            np.fill_diagonal(whole, measured / sizes**2)
            lowest, axes = np.linalg.eigh((whole + whole.T) / 2)
            if lowest[0] < -FLATTEST:
                self.downhill = np.vstack((self.downhill, axes[:, 0] @ steps / np.sqrt(-lowest[0])))

        # `dual` takes a step to its coordinates along the axes. It is Y where that can be trusted.
        images = steps @ factor.T
        lengths = np.linalg.norm(images, axis=1, keepdims=True)
        inverse = turn.T @ (np.linalg.pinv(images / lengths).T @ factor / lengths)
        known = (is_sure / self.curvatures)[:, None] * (turn.T @ changes)
        self.dual = known + (np.eye(count) - known @ self.axes.T) @ inverse
        self.diagonal = self.curvatures @ known**2  # of W, at least

        units = self.axes / np.sqrt(self.curvatures)[:, None]
        _, widths, self.principal_axes = np.linalg.svd(units, full_matrices=False)
        self.principal_curvatures = widths**-2.0
        self.flattest = float(self.principal_curvatures[0]) if count else 0.0
        # Those that were lost in their errors: the most that one was given, for a radius.
        lost = units[smooth][(np.abs(values) <= errors)[smooth]]
        self.lost, self.doubt = len(lost), float(1 / (lost**2).sum(axis=1).min(initial=np.inf))

    def unexplored(self, steps: Array) -> Array:
        """The part of each row that is conjugate to the probes."""
        rest: Array = steps - steps @ self.dual.T @ self.axes
        return rest

    def residual(self, gradient: Array) -> Array:
        """What is left of a gradient after Newton's step along the probes."""
        rest: Array = gradient - (self.axes @ gradient) @ self.dual
        return rest

    def factor(self, elsewhere: Array, least: float = 0.0) -> Array:
        """The triangular factor of W + `least`, with |`elsewhere` d|^2 for what is unexplored."""
        roots = (
            np.sqrt(self.curvatures)[:, None] * self.dual,
            elsewhere - elsewhere @ self.axes.T @ self.dual,
            np.sqrt(least) * self.principal_axes,
        )
        factor = np.asarray(np.linalg.qr(np.vstack(roots), mode="r"))
        factor *= np.where(factor.diagonal() < 0, -1.0, 1.0)[:, None]
        return factor
