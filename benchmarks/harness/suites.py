"""Runs a suite of tests in this process."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pytest

QUIET = ("-p", "no:terminal", "-p", "no:cacheprovider", "--assert=plain")


class Suite:
    """A pytest plug-in that notes which tests ended, and why any failed."""

    def __init__(self) -> None:
        self.outcomes: dict[str, str] = {}
        self.failures: dict[str, str] = {}

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.when == "call" or report.failed:
            self.outcomes[report.nodeid] = report.outcome
        if report.failed:
            crash = getattr(report.longrepr, "reprcrash", None)
            self.failures[report.nodeid] = getattr(crash, "message", "")

    def run(self, files: Iterable[Path], *flags: str) -> int:
        return pytest.main([*QUIET, *flags, *map(str, files)], [self])

    def run_installed(
        self, folder: Path, files: Iterable[str], only: list[str], *flags: str
    ) -> int:
        """Another project's tests, with none of this project's settings."""
        apart = "-c", os.devnull, "--rootdir", str(folder), "-k", " or ".join(only)
        return self.run((folder / name for name in files), *apart, *flags)
