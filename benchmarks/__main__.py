"""Runs each set, or group of sets, and prints its tables. `SET --help` gives a set's rules."""

import argparse
from functools import partial
from pathlib import Path

from .harness.against import LAST_RELEASE
from .harness.problems import Problems
from .harness.table import show
from .sets import GROUPS, SETS, listing, load, rules


def _at_least(least: int, text: str) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"it must be a whole number, and at least {least}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__, add_help=False)
    add, count, index = parser.add_argument, partial(_at_least, 1), partial(_at_least, 0)
    add("sets", nargs="*", metavar="SET")
    add("-h", "--help", action="store_true", help="show this, or the rules of the sets")
    add("--solver", nargs="+", help="for sets of problems (default: rfsqp)")
    add("--against", nargs="?", const=LAST_RELEASE, metavar="COMMIT", help="list what got worse")
    add("--only", nargs="+", default=[], metavar="NAME", help="these problems, families or tests")
    add("--seeds", type=count, help="how many instances of each seeded problem")
    add("--first-seed", type=index, default=0, metavar="SEED")
    add("--folder", type=Path, help="where a set's files are, if they do not come with it")
    add("--plot", metavar="FILE", help="draw the set's figure, if it has one")
    add("--verbose", action="store_true", help="add a line for each run")
    add("--workers", type=count, help="processes (default: one a core, unless times are taken)")
    return parser


def main() -> None:
    parser = _parser()
    given = parser.parse_args()
    names = [name for word in given.sets for name in GROUPS.get(word, [word])]
    if unknown := [name for name in names if name not in SETS]:
        parser.error(f"no set is called {unknown[0]}; `python -m benchmarks` lists them")
    if given.help or not names:
        print("\n\n".join(map(rules, names)) or f"{parser.format_help()}\n{listing()}")
        return
    for name in names:
        if not isinstance(chosen := load(name), Problems):
            if given.solver or given.against:
                parser.error(f"{name} is no set of problems, so it takes no --solver or --against")
        elif not set(given.solver or ()) <= set(chosen.solvers):
            parser.error(f"the solvers of {name} are {', '.join(chosen.solvers)}")
    for name in names:
        print(f"\n{name}: {SETS[name][1]}", flush=True)
        show(load(name)(given))


if __name__ == "__main__":
    main()
