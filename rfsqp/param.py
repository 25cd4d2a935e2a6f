"""In a checkout, this name stands for the top-level param.py. A build replaces it with a copy."""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType


def _top_level() -> ModuleType:
    path = Path(__file__).resolve().parent.parent / "param.py"
    # Another distribution owns the name `param`, so take it only where it finds our file.
    found = importlib.util.find_spec("param")
    if found is not None and found.origin and Path(found.origin).resolve() == path:
        return importlib.import_module("param")
    spec = importlib.util.spec_from_file_location(__name__, path)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


sys.modules[__name__] = _top_level()
