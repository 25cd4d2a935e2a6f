"""Runs the optimizer tests that SciPy installs, with this solver in SLSQP's place.

They run inside `replacing_slsqp()`, or else each request for SLSQP goes to `scipy_method`. Tests
that never ask for SLSQP are run, but counted apart.
"""

import functools
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import pytest
import scipy.optimize

import rfsqp
from rfsqp.scipy_style.call import Call

from .harness.suites import Suite
from .harness.table import Options, Rows

# Of test_optimize.py, only the tests that name SLSQP.
FILES = (
    "test_slsqp.py",
    "test_minimize_constrained.py",
    "test_constraint_conversion.py",
    "test__shgo.py",
    "test__basinhopping.py",
    "test__dual_annealing.py",
    "test_optimize.py",
)
# Patterns of the tests that may fail, each with its reason.
EXPECTED = {
    "test_infeasible_initial": (
        "It wants x within 1e-10 of a constraint's edge. A feasible method comes from inside, and "
        "stops within its tolerance."
    ),
    "TestNewToOldSLSQP::test_list_of_problems": (
        "Two charges on a sphere repel to any two opposite points, and it wants SLSQP's."
    ),
    "test_parameters_stay_within_bounds": "Older releases want SLSQP's warning that it left them.",
}
EXPECTED_THROUGH_METHOD = EXPECTED | {
    r"test_callback$": "SLSQP's count: it calls back for the last iteration, which takes no step.",
    "test_nested_minimization": "It wants exactly 0, where SLSQP's first step happens to land.",
    "test_f2_1_sobol": "It wants the local minima that SLSQP's first steps lead to.",
    "test_respect_maxiter": "SLSQP's code for the iteration limit.",
    "test_callback_stopiteration": "SciPy's code and message for StopIteration.",
    "test_all_bounds_equal": "SciPy's message when every variable is fixed.",
    "test_warn_(mixed_constraints|ignored_options)": "SLSQP's warnings of what it cannot use.",
}


class Tally(Suite):
    """It also notes which tests reached this solver."""

    def __init__(self) -> None:
        super().__init__()
        self.reached: set[str] = set()

    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        items[:] = [item for item in items if _may_ask_for_slsqp(item)]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: Any) -> Iterator[None]:
        solve = Call.__init__

        def noted(*arguments: Any, **keywords: Any) -> None:
            self.reached.add(item.nodeid)
            solve(*arguments, **keywords)

        with mock.patch.object(Call, "__init__", noted):
            return (yield)


def _may_ask_for_slsqp(item: Any) -> bool:
    """Leaves out the tests of other methods in the file that covers all, to save time."""
    if item.path.name != "test_optimize.py":
        return True
    if hasattr(item, "callspec") and "method" in item.callspec.params:
        return "slsqp" in item.name.lower()
    return "slsqp" in (item.name + inspect.getsource(item.function)).lower()


def _forget_the_tests() -> None:
    """Their modules would keep the `minimize` that they imported, for the next set."""
    for name in [name for name in sys.modules if name.startswith("scipy.optimize.tests.")]:
        del sys.modules[name]


def _redirection() -> ExitStack:
    """Edits the one word, in the calls that the tests and SciPy's global optimizers make."""
    minimize = scipy.optimize.minimize
    signature = inspect.signature(minimize)

    @functools.wraps(minimize)
    def redirected(*arguments: Any, **keywords: Any) -> Any:
        call = signature.bind(*arguments, **keywords)
        method = call.arguments.get("method") or (call.arguments.get("constraints") and "slsqp")
        if isinstance(method, str) and method.lower() == "slsqp":
            call.arguments["method"] = rfsqp.scipy_method
        return minimize(*call.args, **call.kwargs)

    stack = ExitStack()
    stack.callback(_forget_the_tests)
    for name, module in list(sys.modules.items()):
        if name.startswith("scipy.optimize") and vars(module).get("minimize") is minimize:
            stack.enter_context(mock.patch.object(module, "minimize", redirected))
    return stack


def _run(block: AbstractContextManager[Any], expected: dict[str, str], given: Options) -> Rows:
    folder, tally, surprises = Path(scipy.optimize.__file__).parent / "tests", Tally(), 0
    with block:
        status = tally.run_installed(folder, FILES, given.only, "--noconftest")
    for name, error in tally.failures.items():
        reason = next((why for key, why in expected.items() if re.search(key, name)), None)
        surprises += reason is None
        yield f"{name}\n    {reason or 'UNEXPECTED: ' + ' '.join(error.split())[:300]}"
    passed = sum(tally.outcomes[name] == "passed" for name in tally.reached)
    others = len(tally.outcomes.keys() - tally.reached - tally.failures.keys())
    yield (
        f"SciPy {scipy.__version__}: {passed} passed, {len(tally.failures)} failed "
        f"({surprises} unexpectedly); {others} more did not ask for SLSQP"
    )
    if surprises or not passed or status > pytest.ExitCode.TESTS_FAILED:
        raise SystemExit(1)


def in_the_block(given: Options) -> Rows:
    return _run(rfsqp.replacing_slsqp(), EXPECTED, given)


def through_the_method(given: Options) -> Rows:
    return _run(_redirection(), EXPECTED_THROUGH_METHOD, given)
