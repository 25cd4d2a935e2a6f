"""Runs other libraries' own tests with SLSQP and inside `replacing_slsqp()`, and counts the calls.

It needs the `libraries` extra. A call is one of the objective. A test is left out of the totals if
SLSQP stops short in it: where it fails, or ends higher than RFSQP by a thousandth.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, chdir, nullcontext
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest import mock

import pytest

import rfsqp
from rfsqp.scipy_style.replacing import HOOK

SUITES = {
    "openmdao": ["drivers/tests/test_scipy_optimizer.py"],
    "control": ["tests/optimal_test.py", "tests/flatsys_test.py"],
}
SHORT = 1e-3


@dataclass
class Entry:
    """One test."""

    calls: int = 0
    results: list[Any] = field(default_factory=list)
    passed: bool = True


class Tally:
    """A pytest plug-in that follows the solves of each test."""

    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: Any) -> Iterator[None]:
        module = import_module("scipy.optimize._minimize")
        solver, entry = getattr(module, HOOK), self.entries.setdefault(item.nodeid, Entry())

        def counting(func: Any, *arguments: Any, **keywords: Any) -> Any:
            def counted(*given: Any) -> Any:
                entry.calls += 1
                return func(*given)

            entry.results.append(solver(counted, *arguments, **keywords))
            return entry.results[-1]

        with mock.patch.object(module, HOOK, counting):
            return (yield)

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.failed and report.nodeid in self.entries:
            self.entries[report.nodeid].passed = False


def run(library: str, block: AbstractContextManager[None], chosen: str) -> dict[str, Entry]:
    folder, tally = Path(find_spec(library).origin).parent, Tally()
    flags = ["-p", "no:terminal", "-p", "no:cacheprovider", "--assert=plain", "-k", chosen]
    with tempfile.TemporaryDirectory() as empty, chdir(empty), block:
        Path("pytest.ini").write_text("[pytest]\n")
        flags += ["-c", "pytest.ini", "--rootdir", str(folder)]
        pytest.main([*flags, *(str(folder / name) for name in SUITES[library])], [tally])
    return {name: entry for name, entry in tally.entries.items() if entry.calls}


def stops_short(theirs: Entry, ours: Entry) -> bool:
    return any(
        b.success and (not a.success or a.fun - b.fun > SHORT * max(abs(b.fun), SHORT))
        for a, b in zip(theirs.results, ours.results, strict=False)
    )


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.library_suites", description=__doc__)
    parser.add_argument("--libraries", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("-k", default="", help="choose tests, as in pytest")
    parser.add_argument("--verbose", action="store_true", help="print a line for each test")
    arguments, lost = parser.parse_args(), 0
    for library in arguments.libraries:
        before = run(library, nullcontext(), arguments.k)
        after = run(library, rfsqp.replacing_slsqp(), arguments.k)
        kept = [name for name in before if not stops_short(before[name], after[name])]
        for name, theirs in before.items():
            is_lost = theirs.passed and not after[name].passed
            lost += is_lost
            if arguments.verbose or is_lost:
                remark = " FAILED" * is_lost + " (left out)" * (name not in kept)
                print(f"{after[name].calls:7}{theirs.calls:7}  {name.split('::')[-1]}{remark}")
        for label, names in (("all", list(before)), ("those not left out", kept)):
            ours, slsqp = (sum(side[name].calls for name in names) for side in (after, before))
            print(f"{library}, {label}: {len(names)} tests, {ours} calls against {slsqp}, ", end="")
            print(f"{ours / max(slsqp, 1):.2f} times")
    return int(bool(lost))


if __name__ == "__main__":
    sys.exit(main())
