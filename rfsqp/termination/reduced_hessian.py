"""The Hessian W of the Lagrangian on the span of the probes, made positive definite.

With the steps as the rows of S and the changes of the gradient as those of Y, it is
Y'(SY')^-1 Y. Each entry of SY' is measured twice, so its asymmetry shows its error. A curvature
that is smaller than its own error is taken to be as large as that error, until a last pass finds
that it is no larger than the slightest that a probe could show.
"""

import numpy as np

from ..base.arrays import EPSILON, Array, Flags
from ..base.margins import MISFIT, SNR
from .linear_algebra import dual_basis, largest, norms, orthogonalised, triangularised
from .lines import Band
from .neighbourhood import Neighbourhood
from .probes import Probe


class ReducedHessian:
    """W = sum of curvature * dual dual', over its axes. Axes and their duals are rows."""

    def __init__(
        self, near: Neighbourhood, band: Band, factor: Array, probes: list[Probe], is_final: bool
    ) -> None:
        """`factor` is that of H. If this `is_final`, no later probes will measure any better, so a
        curvature that is lost in its error counts as none. Raises `LinAlgError` on overflow."""
        self.near = near
        self.axes = self.duals = self.principal_axes = self.downhill = np.empty((0, near.n))
        self.slopes = self.curvatures = self.principal_curvatures = np.empty(0)
        self.diagonal = np.zeros(near.n)
        self.lost = 0  # how many curvatures were smaller than their errors
        self.doubt = 0.0  # the most that one of those was given, for a step of one radius
        if probes:
            self._fit(band, factor, probes, is_final)

    def _fit(self, band: Band, factor: Array, probes: list[Probe], is_final: bool) -> None:
        steps, changes, slopes, seconds, is_higher_order = map(np.array, zip(*probes, strict=True))
        # Each probe is scaled to a second difference of 1, so that all count alike.
        sizes = np.sqrt(np.maximum(np.abs(seconds), band.low))
        steps, changes = steps / sizes[:, None], changes / sizes[:, None]
        products = steps @ changes.T
        matrix = (products + products.T) / 2
        np.fill_diagonal(matrix, seconds / sizes / sizes)
        if not largest(matrix) < np.inf:
            raise np.linalg.LinAlgError
        is_quadratic = ~is_higher_order
        values, vectors = _eigenpairs(matrix, is_quadratic)
        asymmetry = np.abs(products - matrix) * is_quadratic * is_quadratic[:, None]
        entry_errors = asymmetry + 2 * self.near.tolerance.noise / sizes / sizes[:, None]
        shares = vectors * vectors
        errors = 2 * np.sqrt(len(sizes) * (shares @ entry_errors**2 * shares).sum(axis=1)) + EPSILON

        self.axes, self.slopes = vectors @ steps, vectors @ (slopes / sizes)
        squares = norms(self.axes) ** 2
        # A curvature is clearly positive, and kept; or clearly negative, and replaced by the
        # slightest; or lost in its error. Capping that error keeps a poor probe from seeming stiff.
        slightest, margins = band.least_curvature * squares, np.minimum(errors, MISFIT)
        assumed = np.minimum(margins, slightest) if is_final else margins
        is_positive = values > errors
        stand_ins = np.where(values < -errors, slightest, assumed)
        self.curvatures = np.where(is_positive, values, stand_ins)
        self._find_duals(factor, steps, vectors, vectors @ changes, is_positive & is_quadratic)
        if not largest(self.duals) + largest(self.slopes) < np.inf:
            raise np.linalg.LinAlgError
        self._find_principal_axes()

        is_lost = (np.abs(values) <= errors) & is_quadratic
        if lost := int(np.count_nonzero(is_lost)):
            self.lost, self.doubt = lost, (assumed / squares)[is_lost].max()
            # Long axes that are all but parallel hide a far shorter one between them.
            if lost <= len(self.principal_axes):
                self.doubt = max(self.doubt, self.principal_curvatures[lost - 1] / SNR**2)
        self.downhill = np.concatenate((steps[seconds < -band.low], self.axes[values < -margins]))
        if np.count_nonzero(is_higher_order):
            # Such a probe may lie between a saddle's rise and its fall. The values will tell.
            values, columns = np.linalg.eigh(matrix)
            if values[0] < -MISFIT:
                steepest = columns[:, 0] @ steps / np.sqrt(-values[0])
                self.downhill = np.vstack((self.downhill, steepest))

    def _find_duals(
        self, factor: Array, steps: Array, vectors: Array, changes: Array, is_sure: Flags
    ) -> None:
        """The dual of an axis is the change of the gradient along it, over its curvature. Where
        that is not sure, H says which directions are conjugate to the axis."""
        measured = changes * np.where(is_sure, 1 / self.curvatures, 0.0)[:, None]
        self.diagonal = self.curvatures @ (measured * measured)
        images = steps @ factor.T
        lengths = norms(images)[:, None]
        image_duals = dual_basis(self.near.model, images / lengths)[0] / lengths
        by_estimate = vectors @ image_duals @ factor
        # This also makes the duals exact: each has a product of 1 with its axis, and 0 with others.
        self.duals = measured + by_estimate - measured @ self.axes.T @ by_estimate

    def _find_principal_axes(self) -> None:
        """The orthonormal axes of W, with the flattest first."""
        axes = orthogonalised(self.near.model, self.axes / np.sqrt(self.curvatures)[:, None])
        widths = norms(axes)
        order = (-widths).argsort()[: min(np.count_nonzero(widths > 0), self.near.n)]
        self.principal_axes = axes[order] / widths[order, None]
        self.principal_curvatures = widths[order] ** -2

    @property
    def gain(self) -> float:
        """That of the Newton step within the span of the probes."""
        gain: float = self.slopes.dot(self.slopes / self.curvatures) / 2
        return gain

    def residual(self, gradients: Array) -> Array:
        """What that step leaves of a gradient."""
        return gradients - gradients @ self.axes.T @ self.duals

    def unexplored(self, step: Array) -> Array:
        """The part of a step that is conjugate to the probes."""
        return step - self.duals @ step @ self.axes

    def factor(self, elsewhere: Array, least: float) -> Array:
        """That of W + least I on the span of the probes, and of elsewhere'elsewhere beyond it."""
        measured = np.sqrt(self.curvatures)[:, None] * self.duals
        stack = np.concatenate(
            (measured, least**0.5 * self.principal_axes, self.residual(elsewhere))
        )
        return triangularised(self.near.model, stack, self.near.n)[: self.near.n]


def _eigenpairs(matrix: Array, is_quadratic: Flags) -> tuple[Array, Array]:
    """The eigenvalues, and a row for each vector. A probe that terms of higher order rule says
    nothing of the others, so it keeps its own place and its own second difference."""
    values, vectors = matrix.diagonal().copy(), np.eye(len(matrix))
    if (count := np.count_nonzero(is_quadratic)) == len(matrix) > 1:
        values, vectors = np.linalg.eigh(matrix)
    elif count > 1:
        block = np.ix_(is_quadratic, is_quadratic)
        values[is_quadratic], vectors[block] = np.linalg.eigh(matrix[block])
    return values, vectors.T
