"""Runs other libraries' own tests with SLSQP and inside `replacing_slsqp()`, and counts the calls.

It needs the `libraries` extra. A call is one of the objective. A test is left out of the totals if
SLSQP stops short in it: where it fails, or ends higher than RFSQP by a thousandth.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest import mock

import pytest

import rfsqp
from rfsqp.scipy_style.replacing import HOOK

from .harness.suites import Suite
from .harness.table import Options, Rows
from .harness.trial import Meter

SHORT = 1e-3


class Tally(Suite):
    """It also follows the solves of each test."""

    def __init__(self) -> None:
        super().__init__()
        self.meter, self.results = Meter(), defaultdict[str, list[Any]](list)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: Any) -> Iterator[None]:
        module = import_module("scipy.optimize._minimize")
        solver, results = getattr(module, HOOK), self.results[item.nodeid]

        def counting(func: Any, *arguments: Any, **keywords: Any) -> Any:
            results.append(solver(self.meter(func, item.nodeid), *arguments, **keywords))
            return results[-1]

        with mock.patch.object(module, HOOK, counting):
            return (yield)


def stops_short(theirs: list[Any], ours: list[Any]) -> bool:
    return any(
        b.success and (not a.success or a.fun - b.fun > SHORT * max(abs(b.fun), SHORT))
        for a, b in zip(theirs, ours, strict=False)
    )


def _compare(library: str, files: list[str], given: Options) -> Rows:
    folder, before, after = Path(find_spec(library).origin).parent, Tally(), Tally()
    with tempfile.TemporaryDirectory() as empty, pytest.MonkeyPatch.context() as patch:
        patch.chdir(empty)  # The tests write files.
        before.run_installed(folder, files, given.only)
        with rfsqp.replacing_slsqp():
            after.run_installed(folder, files, given.only)
    ours, theirs = after.meter.calls, before.meter.calls
    kept = [name for name in theirs if not stops_short(before.results[name], after.results[name])]
    lost = [name for name in theirs if name in after.failures and name not in before.failures]
    yield "tests", "calls", "SLSQP's", "ratio"
    for name in theirs if given.verbose else ():
        yield name.split("::")[-1] + " (left out)" * (name not in kept), ours[name], theirs[name]
    for title, names in (f"all {len(theirs)}", theirs), (f"the {len(kept)} not left out", kept):
        calls, slsqp = (sum(side[name] for name in names) for side in (ours, theirs))
        yield title, calls, slsqp, calls / max(slsqp, 1)
    yield from (f"{name} FAILED" for name in lost)
    if lost:
        raise SystemExit(1)


openmdao = partial(_compare, "openmdao", ["drivers/tests/test_scipy_optimizer.py"])
control = partial(_compare, "control", ["tests/optimal_test.py", "tests/flatsys_test.py"])
