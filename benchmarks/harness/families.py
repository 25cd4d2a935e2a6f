"""Families of seeded models. Each public function of each module of a package is one."""

import inspect
import pkgutil
import zlib
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np


class Families(dict[str, Callable[..., Any]]):
    def __init__(self, package: str) -> None:
        for found in pkgutil.iter_modules(import_module(package).__path__, f"{package}."):
            for name, make in inspect.getmembers(import_module(found.name), inspect.isfunction):
                is_family = make.__module__ == found.name and not name.startswith("_")
                if is_family and self.setdefault(name, make) is not make:
                    raise ValueError(f"two families are called {name}")

    def instance(self, family: str, *numbers: int) -> Any:
        """The last number is the seed. The family gets a random generator, and the others."""
        rng = np.random.default_rng([zlib.crc32(family.encode()), *numbers])
        return self[family](rng, *numbers[:-1])

    def traits(self, family: str) -> dict[str, str]:
        return {"family": family, "module": self[family].__module__.rpartition(".")[2]}
