"""Runs the sets of problems on a release and on this checkout.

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
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

from . import (
    cutest,
    everyday,
    field,
    generated,
    generated_far,
    generated_fits,
    generated_networks,
    starts,
    unconstrained,
)
from .cutest_problem import CATALOGUE, MEDIUM
from .everyday.sequences import LENGTH, SEQUENCES, follow

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
LAST_RELEASE = "e48add9"  # 1.2
DEARER = 2
MOST_SECONDS = 60  # of processor time for a problem


class Answer(NamedTuple):
    is_right: bool  # and reported so
    is_false: bool
    runs: int
    message: str


def _cutest(name: str, **changes: Any) -> Answer:
    record = cutest.run(name, "rfsqp", traced=True, **changes)
    is_right = record.solved and record.claimed
    return Answer(is_right, record.false_success, record.points, record.remark)


def _of_family(trial: Callable[[str, int], field.Trial], name: str) -> Answer:
    family, seed = name.split()
    one = trial(family, int(seed))
    return Answer(one.is_right_and_reported, one.is_false_success, one.calls, one.message)


def _everyday(name: str, gradients: bool) -> Answer:
    family, size, seed = name.split()
    one = everyday.trial(family, int(size), int(seed), gradients).rfsqp
    return Answer(one.is_solved, one.is_false_success, one.points, one.message)


def _sequence(name: str) -> Answer:
    sequence, mode = name.split()
    totals = follow(SEQUENCES[sequence], "rfsqp", mode == "gradients")
    return Answer(totals.solved == LENGTH, False, totals.points, f"{totals.solved} were solved")


def _by(trial: Callable[..., Any], name: str | int, **changes: Any) -> Answer:
    one = trial(name, **changes)
    return Answer(one.is_right_and_reported, one.is_false_success, one.points, one.message)


def _names(*parts: Iterable[Any]) -> list[str]:
    return [" ".join(map(str, words)) for words in product(*parts)]


class Set(NamedTuple):
    solve: Callable[[Any], Answer]
    problems: Sequence[Any]
    sources: str  # the start of the paths of its code. A release's answers last until that changes.


HS = [name for name in CATALOGUE if re.match(r"HS\d", name)]
EVERYDAY = _names(everyday.all_families(), everyday.SIZES, range(2))
CUTEST = "cutest|traced|unconstrained"
SETS = {
    "cutest": Set(_cutest, list(CATALOGUE), CUTEST),
    "medium": Set(_cutest, list(MEDIUM), CUTEST),
    "differences": Set(partial(_cutest, gradients=False), HS, CUTEST),
    "noise-9": Set(partial(_cutest, gradients=False, noise=1e-9), HS, CUTEST),
    "noise-6": Set(partial(_cutest, gradients=False, noise=1e-6), HS, CUTEST),
    "unconstrained": Set(partial(_by, unconstrained.trial), unconstrained.names(), CUTEST),
    "unconstrained-differences": Set(
        partial(_by, unconstrained.trial, gradients=False), unconstrained.names(), CUTEST
    ),
    "field": Set(
        partial(_of_family, field.trial), _names(field.all_families(), range(20)), "field"
    ),
    "starts": Set(
        partial(_of_family, starts.trial), _names(starts.all_families(), range(20)), "field|starts"
    ),
    "generated": Set(partial(_by, generated.trial), range(3000), "generated"),
    "far": Set(partial(_by, generated_far.trial), range(1000), "generated"),
    "fits": Set(partial(_by, generated_fits.trial), range(600), "generated"),
    "networks": Set(partial(_by, generated_networks.trial), range(600), "generated"),
    "everyday": Set(partial(_everyday, gradients=True), EVERYDAY, "everyday"),
    "everyday-differences": Set(partial(_everyday, gradients=False), EVERYDAY, "everyday"),
    "sequences": Set(_sequence, _names(SEQUENCES, ["gradients", "differences"]), "everyday"),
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
        return list(pool.map(partial(_in_time, SETS[name].solve), SETS[name].problems))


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
    for path in sorted([*HERE.rglob("*.py"), *HERE.glob("*.csv")]):
        if re.match(SETS[name].sources, path.relative_to(HERE).as_posix()):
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
    for problem, pair in zip(SETS[name].problems, pairs, strict=True):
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
