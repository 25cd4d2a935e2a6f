"""Collects the families of a benchmark from the modules of a package."""

import importlib
import pkgutil
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Family = TypeVar("Family", bound=Callable[..., Any])


class Registry(Generic[Family]):
    def __init__(self, package: str) -> None:
        self._package = package
        self._families: dict[str, Family] = {}

    def add(self, make: Family) -> Family:
        if make.__name__ in self._families:
            raise ValueError(f"two families are called {make.__name__}")
        self._families[make.__name__] = make
        return make

    def all(self) -> dict[str, Family]:
        for module in pkgutil.iter_modules(importlib.import_module(self._package).__path__):
            importlib.import_module(f"{self._package}.{module.name}")
        return dict(sorted(self._families.items()))
