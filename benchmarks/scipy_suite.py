"""Runs the optimizer tests that SciPy installs, with this solver in SLSQP's place.

By default they run inside `replacing_slsqp()`. With --scipy-method, each request for SLSQP goes
to `scipy_method` instead. Tests that never ask for SLSQP are run, but counted apart.
"""

import argparse
import functools
import inspect
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import pytest
import scipy.optimize

import rfsqp
from rfsqp.scipy_style.call import Call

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


class Tally:
    """A pytest plug-in that notes each test's outcome, and whether it reached this solver."""

    def __init__(self) -> None:
        self.reached: set[str] = set()
        self.outcomes: dict[str, tuple[str, str]] = {}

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

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.when == "call" or report.failed:
            crash = getattr(report.longrepr, "reprcrash", None)
            self.outcomes[report.nodeid] = report.outcome, getattr(crash, "message", "")


def _may_ask_for_slsqp(item: Any) -> bool:
    """Leaves out the tests of other methods in the file that covers all, to save time."""
    if item.path.name != "test_optimize.py":
        return True
    if hasattr(item, "callspec") and "method" in item.callspec.params:
        return "slsqp" in item.name.lower()
    return "slsqp" in (item.name + inspect.getsource(item.function)).lower()


def through_scipy_method() -> Any:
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
    for name, module in list(sys.modules.items()):
        if name.startswith("scipy.optimize") and vars(module).get("minimize") is minimize:
            stack.enter_context(mock.patch.object(module, "minimize", redirected))
    return stack


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scipy-method", action="store_true")
    parser.add_argument("-k", default="", help="choose tests, as in pytest")
    arguments = parser.parse_args()
    folder, tally = Path(scipy.optimize.__file__).parent / "tests", Tally()
    expected = EXPECTED_THROUGH_METHOD if arguments.scipy_method else EXPECTED
    flags = ["-p", "no:terminal", "-p", "no:cacheprovider", "--noconftest", "--assert=plain"]
    with (
        tempfile.TemporaryDirectory() as empty,
        through_scipy_method() if arguments.scipy_method else rfsqp.replacing_slsqp(),
    ):
        (settings := Path(empty) / "pytest.ini").write_text("[pytest]\n")
        flags += ["-c", str(settings), "--rootdir", str(folder), "-k", arguments.k]
        status = pytest.main([*flags, *(str(folder / name) for name in FILES)], [tally])

    counts, surprises = Counter[str](), 0
    for name, (outcome, error) in tally.outcomes.items():
        counts[outcome if name in tally.reached or outcome == "failed" else "other"] += 1
        if outcome == "failed":
            reason = next((why for key, why in expected.items() if re.search(key, name)), None)
            surprises += reason is None
            print(f"{name}\n    {reason or 'UNEXPECTED: ' + ' '.join(error.split())[:300]}")
    print(
        f"SciPy {scipy.__version__}: {counts['passed']} passed, {counts['failed']} failed "
        f"({surprises} unexpectedly); {counts['other']} more did not ask for SLSQP"
    )
    return int(bool(surprises) or not counts["passed"] or status > pytest.ExitCode.TESTS_FAILED)


if __name__ == "__main__":
    sys.exit(main())
