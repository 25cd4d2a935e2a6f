"""The cost of a call through libfsqp.so, and the memory of its two processes over many solves."""

import argparse
import ctypes
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import rfsqp

SOURCE = Path(__file__).with_name("link_calls.c")
BATCH, ROUNDS = 20, 25


def _build(folder: str) -> ctypes.CDLL:
    """The program, and the same model for Python to call."""
    # The library passes this variable on, which tells our server from any other.
    search_path = os.pathsep.join(filter(None, [folder, os.environ.get("LD_LIBRARY_PATH")]))
    subprocess.run(
        [sys.executable, "-m", "rfsqp.link", folder],
        env=os.environ | {"LD_LIBRARY_PATH": search_path},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    for flags in (
        ["-Iinclude", "-Llib", f"-Wl,-rpath,{folder}/lib", "-lfsqp", "-o", "program"],
        ["-shared", "-fPIC", "-I", rfsqp.get_include(), "-o", "model.so"],
    ):
        subprocess.run(["cc", "-O2", SOURCE, *flags, "-lm"], cwd=folder, check=True)
    return ctypes.CDLL(f"{folder}/model.so")


def _in_python(model: ctypes.CDLL) -> float:
    start = time.perf_counter()
    for _ in range(BATCH):
        rfsqp.cfsqp(2, 1, 0, 1, 1, 0, 0, 0, 0, None, 100, 0, 100, None, 1e10, 1e-7, 0, 0, None,
                    None, [0.0, 0.0], [0.0], None, None, model.obj, model.constr,
                    None, None)  # fmt: skip
    return time.perf_counter() - start


def _server(folder: str) -> Path:
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.fsencode(folder) in (process / "environ").read_bytes():
                return process
    raise LookupError("the server is not running")


def _megabytes(process: Path) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", (process / "status").read_text())[0]) / 1024


def main(solves: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        model, pipe = _build(folder), subprocess.PIPE
        with subprocess.Popen(f"{folder}/program", stdin=pipe, stdout=pipe, env={}) as program:

            def linked(count: int) -> float:
                assert program.stdin and program.stdout
                os.write(program.stdin.fileno(), b"%d\n" % count)
                return float(program.stdout.readline())

            print(f"first call        {linked(1):8.2f} s")
            pairs = [(linked(BATCH), _in_python(model)) for _ in range(ROUNDS)]
            later, direct = (
                1e3 * statistics.median(times) / BATCH for times in zip(*pairs, strict=True)
            )
            print(f"later calls       {later:8.2f} ms, {later / direct:.1f} times Python's cfsqp()")
            processes = Path(f"/proc/{program.pid}"), _server(folder)
            before = [_megabytes(process) for process in processes]
            linked(solves)
            for name, process, old in zip(("program", "solver"), processes, before, strict=True):
                new = _megabytes(process)
                print(f"{name + ' memory':18}{old:8.1f} MB, and {new:.1f} MB {solves} solves later")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solves", type=int, default=10_000)
    main(parser.parse_args().solves)
