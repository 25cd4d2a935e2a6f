"""The arguments of a callback: their number, or their types if cffi, ctypes or Numba knows them."""

import ctypes
import inspect
import sys
from enum import Enum
from typing import Any

from ..base.native import ffi


class Kind(Enum):
    INT = "int"
    INT_POINTER = "int *"
    DOUBLE_POINTER = "double *"
    ANY_POINTER = "void *"
    OTHER_POINTER = "a pointer to another type"
    OTHER = "a number of another type"


_POINTERS = {"int": Kind.INT_POINTER, "double": Kind.DOUBLE_POINTER, "void": Kind.ANY_POINTER}


def python_signature(function: Any) -> inspect.Signature:
    """It does not evaluate the annotations, whose names may exist only for a type checker."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def check_signature(name: str, function: Any, by_reference: bool, pointers: int) -> None:
    """The arguments must be nparam, j, x, the output, and then that many pointers."""
    declared = _declared(function)
    if not declared:
        return
    count = Kind.INT_POINTER if by_reference else Kind.INT
    wanted = [count] * 2 + [Kind.DOUBLE_POINTER] * 2 + [Kind.ANY_POINTER] * pointers
    if len(declared) != len(wanted):
        raise TypeError(f"the compiled {name} must take {len(wanted)} arguments")
    for place, (kind, want) in enumerate(zip(declared, wanted, strict=True), 1):
        are_pointers = not {kind, want} & {Kind.INT, Kind.OTHER}
        if kind not in (want, None) and not (are_pointers and Kind.ANY_POINTER in (kind, want)):
            raise TypeError(
                f"argument {place} of the compiled {name} must be {want.value}, not {kind.value}"
            )


def _declared(function: Any) -> list[Kind | None]:
    if isinstance(function, ffi.CData):
        return [_of_cffi(argument) for argument in ffi.typeof(function).args]
    return [_of_ctypes(argument) for argument in function.argtypes or ()]


def _of_cffi(ctype: Any) -> Kind:
    def base(inner: Any) -> str:
        is_int = inner.cname in ("int", "unsigned int", "int32_t", "uint32_t")
        return "int" if is_int else str(inner.cname)

    if ctype.kind == "pointer":
        return _POINTERS.get(base(ctype.item), Kind.OTHER_POINTER)
    if ctype.kind == "function":
        return Kind.OTHER_POINTER
    return Kind.INT if base(ctype) == "int" else Kind.OTHER


def _of_ctypes(ctype: Any) -> Kind | None:
    """None for a converter of the user's own, which says nothing of the C type."""

    def base(inner: Any) -> str:
        code = getattr(inner, "_type_", None)
        is_int = code in ("i", "I", "l", "L") and ctypes.sizeof(inner) == 4
        return "int" if is_int else "double" if code == "d" else ""

    if not isinstance(ctype, type):
        return None
    if issubclass(ctype, ctypes._Pointer | ctypes.Array):
        return _POINTERS.get(base(ctype._type_), Kind.OTHER_POINTER)
    if not issubclass(ctype, ctypes._SimpleCData):
        return None
    if getattr(ctype, "_type_", None) in ("P", "O", "z", "Z"):
        return Kind.ANY_POINTER
    return Kind.INT if base(ctype) == "int" else Kind.OTHER
