"""Why a run ended."""

from enum import Enum, IntEnum, auto


class Inform(IntEnum):
    """The outcome of a solve. Codes 0 to 5 are those of the dissertation's section 6.1.

    Attributes
    ----------
    CONVERGED
        No feasible point nearby is noticeably lower. This alone is a success.
    QP_FAILED, SEARCH_FAILED
        No direction, or no step along it, could be found.
    ITERATION_LIMIT, BUDGET_SPENT, STOPPED
        The iterations, the calls or the time ran out, or the caller stopped the run.
    NONLINEAR_INFEASIBLE, LINEAR_INFEASIBLE, EQUALITIES_UNMET
        These constraints could not be satisfied.
    UNBOUNDED
        Feasible points kept falling, past the tunable of that name.
    NOT_FINITE
        A value at the start, or a gradient, is NaN or infinite.

    Examples
    --------
    >>> import rfsqp
    >>> rfsqp.minimize(lambda x: -x[0], [0.0]).status
    <Inform.UNBOUNDED: 8>
    """

    CONVERGED = 0
    QP_FAILED = 1
    SEARCH_FAILED = 2
    ITERATION_LIMIT = 3
    NONLINEAR_INFEASIBLE = 4
    LINEAR_INFEASIBLE = 5
    STOPPED = 6
    BUDGET_SPENT = 7
    UNBOUNDED = 8
    NOT_FINITE = 9
    EQUALITIES_UNMET = 10


CUT_SHORT = (Inform.ITERATION_LIMIT, Inform.BUDGET_SPENT, Inform.STOPPED)


class Cause(Enum):
    """A finer reason for an outcome, where something acts on it."""

    STATIONARY = auto()  # the violation is, which another start may escape
    CONTRADICTION = auto()  # it is stationary on rows that were straight all the way there
    SECOND_QP = auto()  # FSQP's QP for d1 failed
    UNMOVED = auto()  # the direction was too short to change x
    UNDEFINED = auto()  # the objective is, just outside an inequality
    UNRESPONSIVE = auto()  # a model that keeps state does not answer to x
    FRUITLESS = auto()  # a restart was ended early, since it would gain nothing


# What happened, the likely cause, and what to try.
MESSAGES = {
    Inform.CONVERGED: "Converged to a KKT point{}.",
    Inform.QP_FAILED: (
        "The QP solver failed{}. The gradients are probably huge or nearly dependent: "
        "try scaling the variables and functions."
    ),
    Inform.SEARCH_FAILED: (
        "The line search found no acceptable step{}. A function may be too noisy here, or not "
        "continuous."
    ),
    Inform.ITERATION_LIMIT: (
        "The iteration limit was reached{}. Raise it or start again from this point; "
        "if progress was slow, give x_scale or a better start."
    ),
    Inform.NONLINEAR_INFEASIBLE: (
        "No feasible point was found{}. The problem may be infeasible: "
        "check that constraint, or try another start."
    ),
    Inform.LINEAR_INFEASIBLE: (
        "The linear constraints and bounds are infeasible{}. Check them for a contradiction."
    ),
    Inform.STOPPED: "Stopped by the caller{}.",
    Inform.BUDGET_SPENT: "The budget was spent{}. Raise it, or start again from this point.",
    Inform.UNBOUNDED: (
        "The problem appears to be unbounded{}. Look for a missing constraint or a wrong sign."
    ),
    Inform.NOT_FINITE: (
        "A value is not finite{}. Start where the functions are defined and smooth, or add bounds."
    ),
    Inform.EQUALITIES_UNMET: (
        "The equalities could not be met{}. The problem may be infeasible: "
        "check that constraint, or try another start."
    ),
}

CHECK_THE_GRADIENTS = " The commonest cause is a wrong gradient: try CHECK_GRADIENTS = 1 in param."
MOST_NAMED = 8


def listed(names: list[str]) -> str:
    """As in a sentence, with a count in place of the last if there are many."""
    if len(names) > MOST_NAMED:
        names = [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


class Halt(Exception):
    """Ends a run from any depth. The method that started the run catches it."""

    def __init__(
        self,
        inform: Inform,
        detail: str = "",
        cause: Cause | None = None,
        suspects_gradients: bool = False,
    ) -> None:
        super().__init__(inform, detail, cause)
        self.cause = cause
        self.suspects_gradients = suspects_gradients  # which the user gave
        self.inform = inform
        self.detail = detail

    @property
    def message(self) -> str:
        message = MESSAGES[self.inform].format(f": {self.detail}" if self.detail else "")
        return message + CHECK_THE_GRADIENTS * self.suspects_gradients
