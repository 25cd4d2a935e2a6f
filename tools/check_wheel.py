"""Runs the README's examples from a wheel, with no compiler on the path.

Usage: check_wheel.py WHEEL PYTHON [PYTHON ...]
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

README = Path(__file__).resolve().parent.parent / "README.md"


def check(wheel: Path, interpreter: str, folder: str) -> None:
    examples = re.findall(r"(?ms)^```python\n(.*?)^```", README.read_text(encoding="utf-8"))
    if not examples:
        sys.exit("The README has no examples.")
    subprocess.run([interpreter, "-m", "venv", folder], check=True)
    programs = Path(folder, "bin")
    python = programs / "python"
    install = [
        "install",
        "-q",
        "--disable-pip-version-check",
        "--no-compile",
        "--only-binary=:all:",
    ]
    subprocess.run([python, "-m", "pip", *install, wheel], check=True)

    def output(*arguments: str) -> list[str]:
        command = [python, "-I", "-W", "error", *arguments]
        printed = subprocess.check_output(command, cwd=folder, env={"PATH": str(programs)})
        return printed.decode().splitlines()

    for example in examples:
        expected = re.findall(r"(?m)^ *print\(.*\)  # (.*)$", example)
        if (printed := output("-c", example)) != expected:
            sys.exit(f"{interpreter} printed {printed}, and the README says {expected}.")
    print(f"{output('--version')[0]}: {len(examples)} of the README's examples ran as printed.")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    for interpreter in sys.argv[2:]:
        with tempfile.TemporaryDirectory() as folder:
            check(Path(sys.argv[1]).resolve(), interpreter, folder)
