"""The C of the QP solvers: calls point one way, in the order that qld.h gives."""

import re

from helpers import ROOT

FOLDER = ROOT / "qld" / "src"


def test_each_file_calls_only_those_before_it():
    order = re.findall(r"\w+\.c\b", (FOLDER / "qld.h").read_text().split("*/")[0])
    assert sorted(order) == sorted(path.name for path in FOLDER.glob("*.c"))
    called_earlier = set()
    for name in order:
        code = re.sub(r"(?s)/\*.*?\*/", "", (FOLDER / name).read_text())
        defined = set(re.findall(r"(?m)^(?!static)\w[\w *]*\b(qld_\w+)\(", code))
        assert defined and not defined & called_earlier, name
        called_earlier |= set(re.findall(r"\bqld_\w+", code))
