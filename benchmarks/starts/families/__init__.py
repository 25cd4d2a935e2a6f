"""Each module here is imported, and each function in it that is marked `@family` takes part."""

from ...field.families import Family
from ...registry import Registry

_REGISTRY = Registry[Family](__name__)
family, all_families = _REGISTRY.add, _REGISTRY.all
