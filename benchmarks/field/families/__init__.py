"""Each module here is imported, and each function in it that is marked `@family` takes part."""

import importlib
import pkgutil
from collections.abc import Callable
from functools import cache

import numpy as np

from ..instance import Instance

Family = Callable[[np.random.Generator], Instance]
_FAMILIES: dict[str, Family] = {}


def family(make: Family) -> Family:
    if make.__name__ in _FAMILIES:
        raise ValueError(f"two families are called {make.__name__}")
    _FAMILIES[make.__name__] = make
    return make


@cache
def all_families() -> dict[str, Family]:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return dict(sorted(_FAMILIES.items()))
