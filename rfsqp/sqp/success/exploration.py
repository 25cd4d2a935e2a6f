"""Chooses the directions to probe: all of them if that is cheap, or by conjugate gradients."""

from collections.abc import Iterable

from ...base.arrays import Array
from ...base.margins import NOISE_MARGIN, TINY_STEP
from ...model.probes import ByGradients
from ...model.survey import Survey


class Exploration:
    def __init__(self, survey: Survey, probes: ByGradients) -> None:
        self.survey, self.state, self.probes = survey, survey.state, probes

    def explore(self, budget: int) -> None:
        """`budget` is in probes that were not recalled."""
        survey, state = self.survey, self.state
        tangents = range(state.recalled, state.tangent_count)
        state.spans = state.tangent_count <= budget
        if state.spans:
            survey.turn_to_axes()
            self._probe(tangents)
        else:
            survey.fit()
            for count in range(len(tangents)):
                if not (survey.aim_conjugate(count, budget) and self._probe([survey.n])):
                    break
            if survey.aim_at_symmetry(TINY_STEP):
                self._probe([survey.n])
        state.is_resolved = state.curvature.doubt < NOISE_MARGIN * state.flat

        # A constraint that costs next to nothing to leave may hide a saddle or a valley.
        if state.inward_count and (weak := survey.weak_directions(budget)):
            self._probe(weak)

    def explore_along(self, step: Array) -> bool:
        """A step that failed may have met a curvature that was not probed."""
        survey = self.survey
        if not survey.aim_along(step, is_new=True):
            return False
        return self._probe([survey.n]) or (
            survey.aim_along(step, is_new=False) and self._probe([survey.n])
        )

    def _probe(self, directions: Iterable[int]) -> bool:
        """Then fits the curvature. Returns whether any had room."""
        state, before = self.state, self.state.count
        for direction in directions:
            if not state.has_wrong_gradient:
                self.probes.add(direction)
        self.survey.fit()
        return state.count > before
