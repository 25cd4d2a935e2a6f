"""`design`: optimization by good and bad values."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..inform import Halt, Inform
from ..intervals.check import checked_values
from ..problem.family import Family
from ..problem.problem import NONLINEAR, OBJECTIVE, Block, Problem
from ..problem.vector import Mesh, Vector
from ..result import Result
from ..run.outcome import Outcome
from ..run.run import Run
from ..scipy_style.call import Call
from ..scipy_style.constraint import Constraint
from ..scipy_style.meshes import fit_tolerance
from .bars import DesignResult
from .phases import Phases, blocks_of
from .spec import Kind, NotesNonFinite, Spec, limits_at, scaled_family


def design(
    specs: Iterable[Spec],
    x0: ArrayLike,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Meet the hard specifications, then make the rest good, then improve the objectives.

    Each of the three phases lowers the worst scaled value of its specifications, and keeps what
    the phases before it have gained.

    Parameters
    ----------
    specs : iterable of Spec
        Their names must differ.
    x0 : array_like, shape (n,)
        The start. To go on from an earlier design, give its `x`, and itself as `warm_start`.
    bounds, constraints, tol, callback, options
        As for `minimize`. The constraints hold in every phase. Where an option speaks of the
        objective, as `objective_first` does, that is the first objective among `specs`.

    Returns
    -------
    Result
        That of `minimize`, with `phase`, the one in which it ended, and dicts by name: `scaled`,
        the worst scaled value; `raw`, the value of `fun` there; `weights`, the multiplier; and
        `specs`, the `kind`, and the `good`, `bad` and `w` there. Ending in phase 1 is a failure.
        Printing it shows a bar for each specification.

    Examples
    --------
    A can should be cheap and hold much, but must fit a shelf:

    >>> from math import pi
    >>> from rfsqp import Spec, design
    >>> specs = [
    ...     Spec("tin", lambda x: 2 * pi * x[0] * (x[0] + x[1]), good=400, bad=600),
    ...     Spec("volume", lambda x: pi * x[0] ** 2 * x[1], good=500, bad=300, kind="soft"),
    ...     Spec("height", lambda x: x[1], good=8, bad=9, kind="hard"),
    ... ]
    >>> result = design(specs, [3, 12], bounds=[(1, 20)] * 2)
    >>> result.phase, {name: round(value, 1) for name, value in result.raw.items()}
    (3, {'tin': 349.2, 'volume': 500.0, 'height': 8.0})
    """
    call = _DesignCall(_read_specs(specs), x0, tol, options)
    lead = call.lead
    objective = Block(lead, OBJECTIVE, isinstance(lead, Mesh))
    return call.solve(objective, lead.function, None, None, bounds, constraints, callback)


def _read_specs(given: Any) -> list[Spec]:
    if not isinstance(given, Spec | Iterable):
        raise TypeError(f"specs must be a list of Spec, not {type(given).__name__}")
    specs = [given] if isinstance(given, Spec) else list(given)
    if not specs:
        raise ValueError("specs is empty")
    names = set()
    for k, spec in enumerate(specs):
        if not isinstance(spec, Spec):
            raise TypeError(f"specs[{k}] must be a Spec, not {type(spec).__name__}")
        if spec.name in names:
            raise ValueError(f"specs repeats the name {spec.name!r}")
        names.add(spec.name)
    return specs


class _Companion(Constraint):
    """A specification beside the lead, so that the options reach its function too."""

    def __init__(self, spec: Spec, family: Family) -> None:
        super().__init__(spec.name)
        self.blocks = blocks_of([family], NONLINEAR)
        self.is_nonlinear = Kind(spec.kind) != Kind.OBJECTIVE  # whether `ncev` counts its points


class _DesignCall(Call):
    def __init__(self, specs: list[Spec], x0: Any, tol: Any, options: Any) -> None:
        super().__init__(x0, (), "rfsqp", tol, options)
        self.families = {spec: scaled_family(spec, self.x0) for spec in specs}
        objectives, soft, hard = (
            [family for spec, family in self.families.items() if Kind(spec.kind) == kind]
            for kind in (Kind.OBJECTIVE, Kind.SOFT, Kind.HARD)
        )
        self.phases = Phases([*hard], [*soft], [*objectives])
        self.lead = (objectives + soft + hard)[0]  # It stands for `fun`.
        self.budgeted = [family.function for family in objectives or [self.lead]]
        for function in self.budgeted:
            function.most_calls = self.options.maxfev

    def _arrange(self, run: Run, constraints: list[Constraint], x0: Array) -> Array:
        others = [_Companion(*each) for each in self.families.items() if each[1] is not self.lead]
        if self.options.objective_first and self.options.tunables.strict_feasible and others:
            raise ValueError("objective_first and STRICT_FEASIBLE cannot both hold; give up one")
        return super()._arrange(run, [*constraints, *others], x0)

    def _stages(self, run: Run, problem: Problem, x0: Array) -> Outcome:
        fit_tolerance(run, problem.constraints + blocks_of([*self.families.values()], OBJECTIVE))
        outcome = self.phases.solve(run, problem, x0)
        if outcome.inform not in (Inform.CONVERGED, Inform.STOPPED):
            outcome.message += "".join(
                f.complaint for f in self.functions if isinstance(f, NotesNonFinite)
            )
        return outcome

    def _result(self, run: Run, outcome: Outcome) -> Result:
        phase = self.phases.phase_at(outcome.point)
        result = DesignResult(super()._result(run, outcome), phase=phase, mesh=None)
        result.update(scaled={}, raw={}, weights={}, specs={})
        for spec, family in self.families.items():
            _enter(result, spec, family, self._values(family, outcome), outcome)
        held = (Kind.HARD, Kind.SOFT) if phase == 3 else (Kind.HARD,)
        violations = [result.scaled[spec.name] for spec in self.families if Kind(spec.kind) in held]
        result["maxcv"] = abs(float(np.max([result.maxcv, *violations])))
        result["nfev"] = max(function.calls for function in self.budgeted)
        return result

    def _values(self, family: Family, outcome: Outcome) -> Array:
        """The scaled values at the end: NaN if the run lacks them and may not ask for them."""
        point = outcome.point
        if family in point.parts:
            return point.parts[family]
        protected = [block for block in self.problem.constraints if block.protected]
        is_forbidden = self.options.tunables.strict_feasible or point.worst(protected)[0] != 0
        if not is_forbidden:
            with suppress(Halt):
                return checked_values(family, point.x)
        return np.array([math.nan])


def _enter(
    result: Result, spec: Spec, family: Vector | Mesh, values: Array, outcome: Outcome
) -> None:
    worst = int(values.argmax())
    points = family.points[worst : worst + 1] if isinstance(family, Mesh) else [None]
    (good,), (bad,) = limits_at(spec, points)
    result.scaled[spec.name] = float(values[worst])
    result.raw[spec.name] = float(good + values[worst] * (bad - good))
    result.weights[spec.name] = float(np.sum(outcome.multipliers.get(family, 0.0)))
    result.specs[spec.name] = {
        "kind": spec.kind,
        "good": float(good),
        "bad": float(bad),
        "w": points[0],
    }
