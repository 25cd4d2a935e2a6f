"""Finds CFSQP's globals and FFSQP's common blocks in a compiled model's libraries."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from ..base.arrays import Array

RULES = ("objeps", "objrep", "gLgeps")  # in the order of common /fsqpus/, where xisnew follows
SETTING = {
    "rfsqp_udelta": ctypes.c_double,
    "rfsqp_lower": ctypes.c_void_p,
    "rfsqp_upper": ctypes.c_void_p,
    "rfsqp_flags": ctypes.c_void_p,
}
RTLD_DL_SYMENT = 1  # asks dladdr1 for the entry of the symbol table


class _SymbolInfo(ctypes.Structure):
    _fields_ = [(name, ctypes.c_char_p) for name in ("file", "base", "symbol", "address")]


class _ElfSymbol(ctypes.Structure):
    _fields_ = [(name, ctypes.c_uint64) for name in ("kind", "address", "size")]


class Library:
    """The globals that a library has. Each is a list of cells: C's, then the common block's."""

    def __init__(self, handle: ctypes.CDLL) -> None:
        self.handle = handle
        # Each cell's value in the solves under way, which may end in any order on threads.
        self._solves: dict[str, list[Any]] = {}
        self.flags = self._cells(ctypes.c_int, "x_is_new")
        self.stops = self._cells(ctypes.c_int, "nstop", "fsqpst_")
        self.rules = {name: self._cells(ctypes.c_double, name) for name in RULES}
        for block in map(ctypes.addressof, self._cells(ctypes.c_char, "fsqpus_")):
            size = _size_of_symbol(block)  # A model may declare only the first members.
            for name, offset in zip(RULES, range(0, size - 7, 8), strict=False):
                self.rules[name].append(ctypes.c_double.from_address(block + offset))
            if size >= 8 * len(RULES) + 4:
                self.flags.append(ctypes.c_int.from_address(block + 8 * len(RULES)))

    def _cells(self, kind: Any, *names: str) -> list[Any]:
        cells = []
        for name in names:
            with suppress(ValueError):
                cells.append(kind.in_dll(self.handle, name))
        return cells

    @cached_property
    def differences(self) -> set[int]:
        """The addresses of the routines that stand for "use differences"."""
        names = ("grobfd", "grcnfd", "grobfd_", "grcnfd_")
        return set(map(ctypes.addressof, self._cells(ctypes.c_char, *names)))

    @cached_property
    def flags_nearby(self) -> list[Any]:
        """The flag of every library in the process, since the model may call into any of them.

        Raising another model's flag costs it an evaluation at worst.
        """
        flags = []
        for file in _mapped_libraries():
            with suppress(OSError):
                handle = ctypes.CDLL(file, mode=os.RTLD_NOLOAD)
                if hasattr(handle, "x_is_new") or hasattr(handle, "fsqpus_"):
                    flags += Library(handle).flags
                else:  # Its owner may want to unload it.
                    _process().dlclose(ctypes.c_void_p(handle._handle))
        return flags

    @cached_property
    def _setting(self) -> dict[str, Any]:
        return {name: cell for name, kind in SETTING.items() for cell in self._cells(kind, name)}

    @contextmanager
    def told(self, udelta: float, lower: Array, upper: Array, flags: list[Any]) -> Iterator[None]:
        """Gives the library's grobfd the step, the bounds and the flags of this solve."""
        table = (ctypes.c_void_p * (len(flags) + 1))(*map(ctypes.addressof, flags))
        values = (udelta, lower.ctypes.data, upper.ctypes.data, ctypes.addressof(table))
        wanted = dict(zip(SETTING, values, strict=True))
        for name, cell in self._setting.items():
            self._solves.setdefault(name, [cell.value]).append(wanted[name])
            cell.value = wanted[name]
        try:
            yield
        finally:
            for name, cell in self._setting.items():
                self._solves[name].remove(wanted[name])
                cell.value = self._solves[name][-1]


@cache
def _process() -> ctypes.CDLL:
    return ctypes.CDLL(None)


@cache
def _loaded(file: bytes) -> Library:
    return Library(ctypes.CDLL(os.fsdecode(file), mode=os.RTLD_NOLOAD))


def library_around(address: int) -> Library | None:
    """The library in which a function lies, if it lies in one."""
    info = _SymbolInfo()
    if os.name == "posix":
        with suppress(OSError, AttributeError):
            if _process().dladdr(ctypes.c_void_p(address), ctypes.byref(info)):
                return _loaded(info.file)
    return None


def global_library() -> Library | None:
    """The one loaded with RTLD_GLOBAL, to whose definitions every later model is bound."""
    for name in ("x_is_new", "fsqpus_", "fsqpst_"):
        with suppress(ValueError):
            return library_around(ctypes.addressof(ctypes.c_char.in_dll(_process(), name)))
    return None


def _mapped_libraries() -> set[str]:
    try:
        lines = Path("/proc/self/maps").read_bytes().splitlines()
    except OSError:
        return set()
    rows = [line.split(maxsplit=5) for line in lines]
    return {os.fsdecode(row[5]) for row in rows if len(row) == 6 and b"x" in row[1]}


def _size_of_symbol(address: int) -> int:
    """0 where the system cannot say."""
    info, symbol = _SymbolInfo(), ctypes.POINTER(_ElfSymbol)()
    if hasattr(_process(), "dladdr1") and ctypes.sizeof(ctypes.c_void_p) == 8:
        _process().dladdr1(
            ctypes.c_void_p(address), ctypes.byref(info), ctypes.byref(symbol), RTLD_DL_SYMENT
        )
    return int(symbol.contents.size) if symbol else 0
