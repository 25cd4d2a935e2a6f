"""Runs a set on an earlier commit and on this checkout, and lists what has got worse.

Both face this checkout's problems and judges. The commit is built, and its trials are kept, under
`build/`.
"""

import hashlib
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from .pool import shared_out
from .table import Options, Rows
from .trial import Trial

ROOT = Path(__file__).resolve().parents[2]
LAST_RELEASE = "e48add9"  # 1.2
DEARER = 2
MOST_SECONDS = 60  # of processor time for a problem


class _Late(BaseException):
    """It is no `Exception`, so that nothing on its way catches it."""


def in_time(trial: Callable[..., Trial], problem: tuple[Any, ...]) -> Trial:
    def give_up(*_: Any) -> None:
        raise _Late

    signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, MOST_SECONDS)
    try:
        return trial(*problem)
    except _Late:
        return Trial(message=f"no answer in {MOST_SECONDS} s")
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def _built(commit: str) -> Path:
    """A folder from which that commit's packages can be imported."""
    found = subprocess.check_output(["git", "rev-parse", "--short", commit], cwd=ROOT, text=True)
    folder = ROOT / "build" / "releases" / found.strip()
    if not (folder / "rfsqp").exists():
        source = f"git+{ROOT.as_uri()}@{found.strip()}"
        install = ["pip", "install", "--quiet", "--no-deps", "--target", str(folder), source]
        subprocess.run([sys.executable, "-m", *install], check=True)
    return folder


def _earlier(task: Callable[[Any], Trial], jobs: list[Any], given: Options) -> list[Trial]:
    """They are kept until the code or a list in `benchmarks/` changes."""
    folder, digest = _built(given.against), hashlib.sha256(pickle.dumps((task, jobs)))
    for path in sorted([*ROOT.glob("benchmarks/**/*.py"), *ROOT.glob("benchmarks/**/*.csv")]):
        digest.update(path.read_bytes())
    kept = folder / f"{digest.hexdigest()[:12]}.pickle"
    if not kept.exists():
        kept.write_bytes(pickle.dumps(shared_out(task, jobs, given.workers, folder)))
    return pickle.loads(kept.read_bytes())


def change(then: Trial, now: Trial) -> str:
    """What has got worse, if anything."""
    if now.is_false_success and not then.is_false_success:
        return f"NEWLY FALSE. {now.message}"
    if then.is_right_and_reported and not now.is_right_and_reported:
        return f"LOST. {now.message}"
    if then.is_right_and_reported and now.runs > DEARER * then.runs:
        return f"{now.runs} runs for {then.runs}"
    return ""


def compare(trial: Callable[..., Trial], problems: dict[str, Any], given: Options) -> Rows:
    task, jobs = partial(in_time, trial), list(problems.values())
    sides = _earlier(task, jobs, given), shared_out(task, jobs, given.workers)
    ratios = []
    for name, then, now in zip(problems, *sides, strict=True):
        if worse := change(then, now):
            yield f"  {name}: {worse}"
        if then.is_right_and_reported and now.is_right_and_reported:
            ratios.append(now.runs / then.runs)
    yield f"of {len(jobs)}", given.against, "this checkout"
    yield "right", *(sum(one.is_right_and_reported for one in side) for side in sides)
    yield "false", *(sum(one.is_false_success for one in side) for side in sides)
    if ratios:
        yield f"Runs: {geometric_mean(ratios):.2f} times as many, and at worst {max(ratios):.1f}."
