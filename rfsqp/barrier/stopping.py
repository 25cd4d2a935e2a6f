"""The last checks of a point at which Newton's step promises no noticeable gain."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import EPSILON, Array
from ..base.margins import NOISE_MARGIN, SNR
from .newton import Step
from .program import Trial, for_each_member

if TYPE_CHECKING:
    from .descent import Descent

LENGTHS = (1, 1 / 8, 1 / 64, 1 / 512)  # in radii, of the steps along a doubtful direction
FEW, MANY = 3, 20  # Arnoldi's steps, if the inertia has shown a minimum and if it has not
LINEAR_RATE = 0.05  # Decrements that fall no faster show a singular point.
CHECKS = (1e-6, 1e-5, 1e-4)  # in radii. A wrong slope is wrong at each, but noise is not.


def lower_point(method: "Descent", step: Step) -> Trial | None:
    """One that is noticeably lower, along a direction with no curvature or with a negative one."""
    here, noticeable = method.here, method.noticeable()

    def is_lower(trial: Trial) -> bool:
        """In the Lagrangian, with a violation that is too slight to account for the gain."""
        changes = trial.rows[here.program.equalities] - here.violations
        gain = here.trial.objective - trial.objective - method.y @ changes
        is_near = np.abs(changes) <= 1e-6 * here.row_sizes[here.program.equalities]
        return bool(gain > noticeable + 2 * np.abs(method.y) @ np.abs(changes) and is_near.all())

    for direction in _doubtful_directions(method, step):
        arc = method.arc(direction / np.abs(direction / here.radii).max())
        longest = arc.longest(0.9)
        for t in dict.fromkeys(min(length, longest) for length in LENGTHS):
            if t > LENGTHS[-1] / SNR and (trial := arc.point(t, is_lower)):
                return trial
    return None


def _doubtful_directions(method: "Descent", step: Step) -> Iterator[Array]:
    if method.is_constant and not method.curvature.may_curve:
        return
    if (flat := _flattest(method)) is not None:
        yield from (flat, -flat)
    if method.rate > LINEAR_RATE and step.v.any():  # as toward the inflection of x^3
        yield step.v


def _flattest(method: "Descent") -> Array | None:
    """A tangent whose curvature is negative, or too slight to matter, if one can be found.

    The factors are those of K, which is positive definite on the tangents. The true Hessian, less
    that slight curvature, is K - E. So K^-1 E has an eigenvalue above 1, which Arnoldi's method
    seeks."""
    here, newton, curvature = method.here, method.newton, method.curvature
    excess = newton.shift * newton.metric + NOISE_MARGIN * method.noticeable() / here.radii**2
    count = MANY if newton.shift or not curvature.is_measured else FEW
    random = np.random.default_rng(0).normal(size=len(excess))
    basis, images = [newton.response(excess * here.radii * random) / here.radii], []
    for _ in range(count):
        if not 0 < (length := np.linalg.norm(basis[-1])) < np.inf:
            break
        basis[-1] = basis[-1] / length
        tangent = basis[-1] * here.radii
        image = (
            newton.response(excess * tangent + curvature.error_along(here, tangent)) / here.radii
        )
        images.append(image)
        for _ in range(2):
            image = image - np.dot(np.dot(basis, image), basis)
        if np.linalg.norm(image) < 1e-6 * np.linalg.norm(images[-1]):
            break
        basis.append(image)
    if not images or not np.isfinite(images).all():
        return None
    vectors = np.array(basis[: len(images)])
    values, weights = np.linalg.eig(vectors @ np.transpose(images))
    if not values.real.max() > 1:
        return None
    direction: Array = weights[:, values.real.argmax()].real @ vectors * here.radii
    return direction


def wrong_gradients(method: "Descent") -> list[str]:
    """The functions whose given gradients the values belie, along a random direction inward.

    By the mean value theorem, a change lies between what the gradients at its ends predict."""
    here, program, run = method.here, method.program, method.run
    start, radii, first = here.trial.point, here.radii[: program.n], None
    is_wrong = for_each_member(
        program.blocks, [k.family.has_gradients and not k.affine for k in program.blocks]
    )
    if not is_wrong.any():
        return []
    random, magnitudes = np.random.default_rng(0), abs(here.members)
    tangent = method.newton.response(
        method.metric * here.radii * random.normal(size=len(here.radii))
    )
    rises = random.uniform(0.5, 1, len(method.z)) * method.size / len(here.radii)
    direction = tangent + method.newton.inward(here, method.z, rises)
    direction /= np.abs(direction / here.radii).max() or 1.0
    rounding = SNR * (EPSILON * (np.abs(start.values) + magnitudes @ radii) + run.found_noise)
    for length in CHECKS:
        v = here.trial.v + length * direction
        if not (
            is_wrong.any() and (program.bound_slacks(v) > 0).all() and run.can_reach(v[: program.n])
        ):
            return []
        if not math.isfinite((trial := program.at(v)).objective):
            return []
        move, changes = trial.point.x - start.x, trial.point.values - start.values
        errors, allowed = (
            changes - here.members @ move,
            1e-5 * (magnitudes @ np.abs(move)) + rounding,
        )
        if (np.abs(errors) > allowed)[is_wrong].any():
            there = method.jacobian.at(trial.point, radii)
            errors = changes - np.clip(
                changes, *np.sort([here.members @ move, there @ move], axis=0)
            )
        first = errors / length if first is None else first
        is_wrong &= (np.abs(errors) > allowed) & (
            np.abs(errors / length - first) < np.abs(first) / 2
        )
    return [program.label(member) for member in np.flatnonzero(is_wrong).tolist()]
