"""Writes libfsqp.so and its headers, for programs that call CFSQP, FFSQP or RFSQP."""

import argparse
import shlex
from pathlib import Path

from .install import BuildError, install


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m rfsqp.link", description=__doc__)
    parser.add_argument("folder", metavar="DIR", type=Path, help="receives lib/ and include/")
    folder = parser.parse_args().folder.resolve()
    try:
        install(folder)
    except (BuildError, OSError) as error:
        parser.exit(1, f"{parser.prog}: {error}\n")
    include, lib = (shlex.quote(str(folder / name)) for name in ("include", "lib"))
    lines = (
        "Build your program with\n"
        f"  cc main.c -I {include} -L {lib} -Wl,-rpath,{lib} -lfsqp -lm\n"
        f"  gfortran main.f -L {lib} -Wl,-rpath,{lib} -lfsqp"
    )
    try:
        print(lines)
    except UnicodeEncodeError:
        print(lines.encode("ascii", "backslashreplace").decode())


if __name__ == "__main__":
    main()
