"""The codes with which a QP ends."""

from ..base.native import lib

SOLVED: int = lib.QLD_SOLVED
ITERATION_LIMIT: int = lib.QLD_ITERATION_LIMIT
_INCONSISTENT: int = lib.QLD_INCONSISTENT


def is_inconsistent(status: int) -> bool:
    return status > _INCONSISTENT


def inconsistent_row(status: int) -> int:
    """The row, or beyond the rows the bound, that could not be added."""
    return status - _INCONSISTENT - 1
