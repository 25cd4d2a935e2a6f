"""What a success says of its point, once no doubt is left."""

import numpy as np

from ..base.arrays import Flags
from ..base.margins import COARSEST, NOISE_MARGIN, SNR
from ..derivatives.differences import FORWARD_STEP
from ..inform import Halt, Inform, listed
from ..termination.inward import inward_direction
from ..termination.neighbourhood import Neighbourhood
from .answer import Answer
from .small_variables import is_small


def verdict(answer: Answer, had_no_effect: Flags | bool) -> Halt:
    if _is_lost_in_a_valley(answer):
        place = f" at |x| = {np.abs(answer.x).max():.3g}, in a valley too narrow to follow farther"
        return answer.problem.unbounded(answer.point.objective, place)
    remarks = ["it lies at a kink"] * answer.minimum.is_kink
    if had_no_effect is not False and (idle := _idle(answer, had_no_effect)):
        names = listed([answer.problem.variable(i) for i in idle])
        remarks.append(f"it lies on a plateau, where moving {names} had no effect")
    if answer.noise:  # The restarts may have met larger jumps than the test did.
        noise = max(answer.noise, answer.run.jumps.largest(answer.point.objective))
        accuracy = max(answer.tolerance.noticeable, NOISE_MARGIN * noise)
        limits = f"noise of {noise:.1e} in the values limits the objective's accuracy"
        if _is_at_a_pole(answer, accuracy):
            detail = "the objective is so steep here that the rounding of x hides it, as at a pole"
            return Halt(Inform.SEARCH_FAILED, detail)
        if accuracy <= abs(answer.point.objective):
            remarks.append(f"{limits} to {accuracy:.1e}")
        elif _is_pinned(answer, accuracy):
            remarks.append(f"{limits}, so that it cannot be told from 0")
        else:
            detail = f"noise of {noise:.1e} in the values is as large as the objective itself"
            return Halt(Inform.SEARCH_FAILED, detail)
    return Halt(Inform.CONVERGED, "; ".join(remarks))


def _idle(answer: Answer, had_no_effect: Flags | bool) -> list[int]:
    """No multiple of what rounding has left of a 0 has any effect, though a real move may."""
    x, scale = answer.x, np.maximum(answer.model.scale, np.abs(answer.run.start))
    if (is_residue := had_no_effect & is_small(x, scale) & (x != 0)).any():
        moved = answer.visit(
            answer.run.allowed(answer.problem, x + is_residue * np.sign(x) * scale)
        )
        if not abs(moved.objective - answer.point.objective) <= answer.gain:
            had_no_effect = had_no_effect & ~is_residue
    return np.flatnonzero(had_no_effect).tolist()


def _is_lost_in_a_valley(answer: Answer) -> bool:
    """A fall through 0 may go on for ever, along a valley that does not widen as x grows. The test
    is blind to its floor once the step of a difference climbs higher than the whole fall."""
    x, objective = answer.x, answer.point.objective
    has_grown = COARSEST * np.abs(x) > max(np.abs(answer.run.start).max(), 1)
    if not (objective < 0 and has_grown.any()):
        return False
    if answer.binding_normals[:, has_grown].any() or not answer.is_free[has_grown].all():
        return False
    aside = x.copy()
    aside[np.abs(x).argmax()] *= 1 - FORWARD_STEP
    on_the_wall = answer.visit(answer.run.allowed(answer.problem, aside))
    return on_the_wall.objective - objective > answer.tolerance.range


def _is_at_a_pole(answer: Answer, accuracy: float) -> bool:
    """At a guard, a steep rise can pass for noise. But noise is no larger a hair farther in."""
    if not (answer.model.gradients.protected and accuracy > COARSEST * answer.tolerance.range):
        return False
    near = Neighbourhood(answer.model)
    inside = answer.visit(near.ends_of(FORWARD_STEP * inward_direction(near, FORWARD_STEP)))
    return inside.objective - answer.point.objective > NOISE_MARGIN * accuracy


def _is_pinned(answer: Answer, accuracy: float) -> bool:
    """A least value of 0 has no digits to show. It is believed if it is 0 to the tolerance, or if
    the constraints, a kink or the curvature make the objective rise out of the noise every way."""
    tolerance = answer.tolerance
    is_curved = tolerance.least_curvature > SNR * accuracy
    return accuracy <= tolerance.relative or is_curved or not answer.minimum.was_probed
