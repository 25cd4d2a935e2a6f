"""Runs the CUTEst, field and generated sets on a release and on this checkout.

It lists each problem that is lost, is newly false, or takes over twice the runs. Both solvers face
this checkout's problems and judges. The release is built, and its answers kept, under `build/`.
"""

import argparse
import hashlib
import json
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

from . import cutest, field, generated, generated_fits, unconstrained
from .cutest_problem import CATALOGUE, MEDIUM

ROOT = Path(__file__).resolve().parent.parent
LAST_RELEASE = "7287af5"  # 1.1
DEARER = 2
MOST_SECONDS = 60  # of processor time for a problem. Release 1.1 never ends on some.
# What a release's answers depend on. They are kept until one of these changes.
SOURCES = ("cutest*", "field/**/*.py", "generated*", "traced.py", "unconstrained.py")


class Answer(NamedTuple):
    is_right: bool  # and reported so
    is_false: bool
    runs: int
    message: str


def _cutest(name: str, **changes: Any) -> Answer:
    record = cutest.run(name, "rfsqp", traced=True, **changes)
    is_right = record.solved and record.claimed
    return Answer(is_right, record.false_success, record.points, record.remark)


def _field(name: str) -> Answer:
    family, seed = name.split()
    one = field.trial(family, int(seed))
    return Answer(one.is_right_and_reported, one.is_false_success, one.calls, one.message)


def _by(trial: Callable[..., Any], name: str | int, **changes: Any) -> Answer:
    one = trial(name, **changes)
    return Answer(one.is_right_and_reported, one.is_false_success, one.points, one.message)


HS = [name for name in CATALOGUE if re.match(r"HS\d", name)]
SETS: dict[str, tuple[Callable[[Any], Answer], Sequence[Any]]] = {
    "cutest": (_cutest, list(CATALOGUE)),
    "medium": (_cutest, list(MEDIUM)),
    "differences": (partial(_cutest, gradients=False), HS),
    "noise-9": (partial(_cutest, gradients=False, noise=1e-9), HS),
    "noise-6": (partial(_cutest, gradients=False, noise=1e-6), HS),
    "unconstrained": (partial(_by, unconstrained.trial), unconstrained.names()),
    "unconstrained-differences": (
        partial(_by, unconstrained.trial, gradients=False),
        unconstrained.names(),
    ),
    "field": (_field, [f"{f} {seed}" for f, seed in product(field.all_families(), range(20))]),
    "generated": (partial(_by, generated.trial), range(3000)),
    "fits": (partial(_by, generated_fits.trial), range(600)),
}


class _Late(BaseException):
    """It is no `Exception`, so that nothing on its way catches it."""


def _in_time(solve: Callable[[Any], Answer], problem: Any) -> Answer:
    def give_up(*_: Any) -> None:
        raise _Late

    signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, MOST_SECONDS)
    try:
        return solve(problem)
    except _Late:
        return Answer(False, False, 0, f"no answer in {MOST_SECONDS} s")
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def answers(name: str, workers: int | None = None) -> list[Answer]:
    """Those of whichever `rfsqp` this process has imported."""
    with ProcessPoolExecutor(workers) as pool:
        return list(pool.map(partial(_in_time, SETS[name][0]), SETS[name][1]))


def _built(commit: str) -> Path:
    """A folder from which that commit's packages can be imported."""
    found = subprocess.check_output(["git", "rev-parse", "--short", commit], cwd=ROOT, text=True)
    folder = ROOT / "build" / "releases" / found.strip()
    if not (folder / "rfsqp").exists():
        source = f"git+{ROOT.as_uri()}@{found.strip()}"
        install = ["pip", "install", "--quiet", "--no-deps", "--target", str(folder), source]
        subprocess.run([sys.executable, "-m", *install], check=True)
    return folder


def released_answers(commit: str, name: str, workers: int | None) -> list[Answer]:
    folder, digest = _built(commit), hashlib.sha256()
    for pattern in SOURCES:
        for path in sorted(Path(__file__).parent.glob(pattern)):
            digest.update(path.read_bytes())
    kept = folder / f"{name}-{digest.hexdigest()[:12]}.json"
    if not kept.exists():
        script = (
            f"import json, sys; sys.path[:0] = {str(folder)!r}, {str(ROOT)!r}\n"
            "from benchmarks.against_release import answers\n"
            f"text = json.dumps(answers({name!r}, {workers}), default=bool)\n"
            f"open({str(kept)!r}, 'w').write(text)"
        )
        subprocess.run([sys.executable, "-c", script], check=True, cwd=folder)
    return [Answer(*answer) for answer in json.loads(kept.read_text())]


def change(then: Answer, now: Answer) -> str:
    """What has got worse, if anything."""
    if now.is_false and not then.is_false:
        return f"NEWLY FALSE. {now.message}"
    if then.is_right and not now.is_right:
        return f"LOST. {now.message}"
    if then.is_right and now.runs > DEARER * then.runs:
        return f"{now.runs} runs for {then.runs}"
    return ""


def report(name: str, before: list[Answer], after: list[Answer]) -> None:
    pairs = list(zip(before, after, strict=True))
    for problem, pair in zip(SETS[name][1], pairs, strict=True):
        if worse := change(*pair):
            print(f"  {problem}: {worse}")
    right, false = ([sum(one[k] for one in side) for side in (before, after)] for k in (0, 1))
    ratios = [now.runs / then.runs for then, now in pairs if then.is_right and now.is_right]
    print(
        f"{name}: of {len(pairs)}, right {right[0]} -> {right[1]}, false {false[0]} -> {false[1]}; "
        f"runs {geometric_mean(ratios):.2f} times the release's, at worst {max(ratios):.1f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.against_release", description=__doc__)
    parser.add_argument("commit", nargs="?", default=LAST_RELEASE, help="default: the last release")
    parser.add_argument("--sets", nargs="+", choices=list(SETS), default=list(SETS))
    parser.add_argument("--workers", type=int, help="processes (default: one a core)")
    given = parser.parse_args()
    for name in given.sets:
        before = released_answers(given.commit, name, given.workers)
        report(name, before, answers(name, given.workers))


if __name__ == "__main__":
    main()
