"""Starts the method again while its outcome gives cause for doubt.

The test for success measures well, but only in the frame that the run gives it: the scale and the
symmetries of the start, and the user's derivatives. docs/restarts.md lists the causes.
"""

from functools import cached_property
from itertools import cycle

import numpy as np

from ..base.arrays import Flags
from ..base.margins import COARSEST, NOISE_MARGIN, NOISIEST
from ..inform import Cause, Halt, Inform
from ..problem.problem import NONLINEAR, NONLINEAR_EQUALITY, Problem
from ..run.outcome import Outcome
from ..run.run import Method, Run
from ..sqp.linear_start import shifted
from ..sqp.stall import unmet
from ..sqp.state import DenseOutcome, model_of
from ..termination.multipliers import is_unbalanced, multipliers_diverge
from . import small_variables, symmetry, tiny_rows
from .answer import Answer
from .decades import search_decades
from .derivative_check import is_check_due, wrong_rows
from .restarts import Restarts, Start
from .verdict import verdict

# Of the variables' sizes. The way down from a symmetry may show only in terms of fourth order, or
# from some sides only. So a shake that leads back to the same level is followed by a larger one.
SHAKES = (0.02, 0.1, 0.25, 0.6)
OUT_OF_A_RIPPLE = (0.02, 0.05)  # likewise
STUCK = (Inform.QP_FAILED, Inform.SEARCH_FAILED)
INFEASIBLE = (Inform.NONLINEAR_INFEASIBLE, Inform.EQUALITIES_UNMET)


class Doubts:
    def __init__(self, attempt: Method, run: Run, problem: Problem, first: Outcome) -> None:
        self.run, self.problem = run, problem
        self.restarts = Restarts(attempt, run, problem, first)
        self.is_sequel = run.is_sequel
        self.first_rows = model.first_rows if (model := model_of(first)) else None
        self.tried: set[str] = set()  # since the outcome last changed noticeably
        self.had_no_effect: Flags | bool = False

    def settle(self) -> Outcome:
        """The best outcome, once nothing is left to try. It is no success if that was cut short."""
        restarts = self.restarts
        try:
            while True:
                old = restarts.best
                if not (
                    isinstance(old, DenseOutcome) and old.minimum and old.inform == Inform.CONVERGED
                ):
                    self._after_failure(old)
                    if restarts.best is old:
                        return old
                    has_gained = self._has_halved(old, restarts.best)
                else:
                    self._after_success(answer := Answer(self.run, old.model, old.minimum))
                    if restarts.best is old:
                        return old.ended_by(verdict(answer, self.had_no_effect))
                    change = abs(restarts.best.point.objective - old.point.objective)
                    has_gained = change > min(
                        answer.gain / NOISE_MARGIN, abs(old.point.objective) / 2
                    )
                if has_gained:
                    self.tried.clear()
        except Halt as halt:
            return restarts.best.ended_by(halt)

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def _is_new(self, doubt: str) -> bool:
        is_new = doubt not in self.tried
        self.tried.add(doubt)
        return is_new

    # After a success

    def _after_success(self, answer: Answer) -> None:
        """Tries each doubt in turn, until one changes the outcome."""
        best = self.restarts.best
        self._tiny_rows(answer)
        for doubt in (
            self._scale,
            self._noise,
            self._plateau,
            self._valley,
            self._symmetry,
            self._derivatives,
        ):
            if self.restarts.best is best and self._is_new(doubt.__name__):
                doubt(answer)

    def _tiny_rows(self, answer: Answer) -> None:
        run, restarts = self.run, self.restarts
        if not (rows := tiny_rows.unmet_in_own_terms(answer)):
            return
        if tiny_rows.lack_gradients(answer, rows):  # The method took them for constants.
            restarts.best = restarts.best.ended_by(unmet(answer.model))
        elif not run.scale.is_fixed and self._is_new("rows"):
            x = tiny_rows.near_a_root(run, self.problem, answer.point, rows)
            restarts.replace(Start(answer.x if x is None else x))

    def _scale(self, answer: Answer) -> None:
        if not self.run.scale.is_fixed and (start := small_variables.finer_start(answer)):
            self.restarts.confirm(answer, start)

    def _noise(self, answer: Answer) -> None:
        """A run that learns of the noise late has by then fallen into one of its ripples."""
        size, best = abs(answer.point.objective), self.restarts.best
        if not (COARSEST * size < NOISE_MARGIN * answer.noise and answer.noise < NOISIEST * size):
            return
        scale = small_variables.own_sizes(answer.x, answer.model.scale)
        for share in OUT_OF_A_RIPPLE:
            x = symmetry.shaken(answer, answer.is_free, share, self.random)
            self.restarts.challenge(answer, Start(x, scale), answer.noise)
            if self.restarts.best is not best:
                return
        self.restarts.confirm(answer, Start(answer.x, scale, noise=answer.noise))

    def _plateau(self, answer: Answer) -> None:
        lower, self.had_no_effect = search_decades(answer)
        if lower is not None:
            has_own_size = small_variables.has_own_size(answer) | (lower.x != answer.x)
            self.restarts.challenge(answer, Start(lower.x, has_own_size=has_own_size), answer.gain)

    def _valley(self, answer: Answer) -> None:
        """A level valley may curve, so that no straight step stays on its floor. The run has
        overshot onto it, so the way out lies toward the start."""
        model, minimum = answer.model, answer.minimum
        if minimum.is_quadratic or not minimum.has_hessian or answer.tolerance.is_vanishing:
            return
        if not model.multipliers[model.rows_of(NONLINEAR, NONLINEAR_EQUALITY)].any():
            x = self.run.nearest((answer.x + model.first_x) / 2)
            self.restarts.challenge(answer, Start(x, model.scale), answer.gain)

    def _symmetry(self, answer: Answer) -> None:
        if self.is_sequel:
            return
        rows = self.first_rows
        slopes = None if rows is None else np.abs(rows.jacobian).sum(axis=0)
        if not (is_tied := symmetry.tied(answer, slopes)).any():
            return
        # An objective that has vanished can be beaten only below 0.
        margin = answer.gain + 2 * abs(answer.point.objective) * answer.has_vanished
        best = self.restarts.best
        is_harmless = (
            answer.has_vanished or not (is_tied & np.logical_not(self.had_no_effect)).any()
        )
        for share, is_even in zip(SHAKES[:1] if is_harmless else SHAKES, cycle((False, True))):
            x = symmetry.shaken(answer, is_tied, share, self.random, is_even)
            new = self.restarts.challenge(answer, Start(x, answer.model.scale), margin)
            is_level = new.point.objective <= answer.point.objective + NOISE_MARGIN * answer.gain
            if self.restarts.best is not best or new.cause == Cause.FRUITLESS or not is_level:
                return

    def _derivatives(self, answer: Answer) -> None:
        if (self.is_sequel and answer.minimum.was_probed) or not is_check_due(answer):
            return
        model, restarts = answer.model, self.restarts
        if rows := wrong_rows(self.run, model):
            self.run.wrong_gradients += map(model.label, rows)
            for row in rows:
                model.blocks[model.rows[row].block].family.has_gradients = False
            restarts.best = restarts.best.ended_by(Halt(Inform.SEARCH_FAILED))
            self.tried.clear()
            restarts.go_on(Start(answer.x))

    # After a failure

    def _after_failure(self, old: Outcome) -> None:
        run, x = self.run, old.point.x
        if not (run.has_iterations_left and self._is_new(old.inform.name)):
            return
        if run.method == "barrier":
            self._after_barrier(old)
        elif old.inform in INFEASIBLE and not run.scale.is_fixed:
            if (nearer := tiny_rows.start_after_failure(run, self.problem, old.point)) is not None:
                self.restarts.go_on(Start(nearer))
        elif old.inform in STUCK and (model := model_of(old)):
            # A run may be stuck for its scale, for noise, or for an H that it cannot forget.
            if model.is_linearised and (rows := wrong_rows(run, model)):
                run.wrong_gradients += map(model.label, rows)
                return
            if jump := run.jumps.largest(old.point.objective):
                scale = small_variables.own_sizes(x, model.scale)
                self.restarts.go_on(Start(x, scale, noise=jump))
            elif run.warm_start is None and (x == run.allowed(self.problem, run.start)).all():
                # From x, a restart would only repeat the run.
                self.restarts.escape(Start(shifted(x, run, self.problem, 0, self.random)))
            else:
                self.restarts.go_on(Start(x))
                # The restart does not know how the gradients shrank on the way to x.
                new = model_of(self.restarts.best)
                if new and new.is_near(x) and is_unbalanced(new) and multipliers_diverge(model):
                    self.restarts.best = self.restarts.best.ended_by(old)

    def _after_barrier(self, old: Outcome) -> None:
        """It starts afresh well inside the bounds, with a large mu, which frees most stuck runs. A
        violation that is stationary needs another point too."""
        run, x = self.run, old.point.x
        if old.inform in STUCK and not run.wrong_gradients:
            self.restarts.go_on(Start(x))
        for shifts in range(min(run.tunables.restarts, 2) if old.inform in INFEASIBLE else 0):
            if self.restarts.best is old:
                centre = run.allowed(self.problem, run.start) if shifts else x
                self.restarts.replace(
                    Start(shifted(centre, run, self.problem, 2 * shifts, self.random))
                )

    def _has_halved(self, old: Outcome, new: Outcome) -> bool:
        """Whether a failure's objective has, or its violation if that was the trouble."""
        if old.inform in INFEASIBLE:
            before, after = (each.point.worst(self.problem.constraints)[0] for each in (old, new))
        else:
            before, after = old.point.objective, new.point.objective
        return after < before - abs(before) / 2
