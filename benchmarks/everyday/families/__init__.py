"""Each module here is imported, and each function in it that is marked `@family` takes part."""

from collections.abc import Callable

import numpy as np

from ...registry import Registry
from ..instance import Instance

Family = Callable[[np.random.Generator, int], Instance]  # with about that many variables
_REGISTRY = Registry[Family](__name__)
family, all_families = _REGISTRY.add, _REGISTRY.all
