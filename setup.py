"""Builds the two C extensions, and ships the top-level param.py as rfsqp.param."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithParam(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            Path(self.build_lib, "rfsqp", "param.py").write_bytes(Path("param.py").read_bytes())


setup(
    cmdclass={"build_py": BuildWithParam},
    cffi_modules=["qld/build.py:qld_extension", "rfsqp/build.py:core_extension"],
)
