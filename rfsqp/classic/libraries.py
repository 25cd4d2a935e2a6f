"""Finds CFSQP's globals and FFSQP's common blocks in a compiled model's libraries."""

import ctypes
import os
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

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
    """A library's globals. Each kind is a list of cells: C's, then the common block's."""

    def __init__(self, handle: ctypes.CDLL) -> None:
        self.handle = handle
        self._setting = [self._cells(kind, name) for name, kind in SETTING.items()]
        # What it had, and then that of each solve under way. On threads they end in any order.
        self._solves = [tuple(cells[0].value if cells else 0 for cells in self._setting)]
        self.flags = self._cells(ctypes.c_int, "x_is_new")
        self.stops = self._cells(ctypes.c_int, "nstop", "fsqpst_")
        self.rules = [(name, cell) for name in RULES for cell in self._cells(ctypes.c_double, name)]
        for block in map(ctypes.addressof, self._cells(ctypes.c_char, "fsqpus_")):
            size = _size_of_symbol(block)  # A model may declare only the first members.
            for name, offset in zip(RULES, range(0, size - 7, 8), strict=False):
                self.rules.append((name, ctypes.c_double.from_address(block + offset)))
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

    def tell(self, setting: tuple[float, int, int, int]) -> None:
        """Gives the library's grobfd the step, and where the bounds and flags of a solve are."""
        self._solves.append(setting)
        self._show_latest()

    def withdraw(self, setting: tuple[float, int, int, int]) -> None:
        self._solves.remove(setting)
        self._show_latest()

    def _show_latest(self) -> None:
        for cells, value in zip(self._setting, self._solves[-1], strict=True):
            for cell in cells:
                cell.value = value


_HOMES: dict[int, Library] = {}  # by address; a `Library` keeps its file loaded, so they last


@cache
def _process() -> ctypes.CDLL:
    return ctypes.CDLL(None)


@cache
def _loaded(file: bytes) -> Library:
    return Library(ctypes.CDLL(os.fsdecode(file), mode=os.RTLD_NOLOAD))


@cache
def _dlsym() -> Any:
    return ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)(
        ("dlsym", _process())
    )


def library_around(address: int) -> Library | None:
    """The library in which a function lies, if it lies in one."""
    if address not in _HOMES and os.name == "posix":
        info = _SymbolInfo()
        with suppress(OSError, AttributeError):
            if _process().dladdr(ctypes.c_void_p(address), ctypes.byref(info)):
                _HOMES[address] = _loaded(info.file)
    return _HOMES.get(address)


def global_library() -> Library | None:
    """The one loaded with RTLD_GLOBAL, to whose definitions every later model is bound."""
    for name in (b"x_is_new", b"fsqpus_", b"fsqpst_"):
        if address := _dlsym()(_process()._handle, name):
            return library_around(address)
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
