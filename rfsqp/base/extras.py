"""The optional packages."""

from importlib.util import find_spec

PACKAGES = {"sparse": ("scipy", "qdldl"), "models": ("casadi", "scipy", "qdldl")}


def has_extra(extra: str) -> bool:
    return all(find_spec(package) is not None for package in PACKAGES[extra])


def require_extra(extra: str, feature: str) -> None:
    if not has_extra(extra):
        raise ImportError(f'{feature} needs the extra "{extra}": pip install "rfsqp[{extra}]"')
