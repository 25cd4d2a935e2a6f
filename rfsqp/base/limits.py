"""The sizes beyond which a method should not start, and the processors that it may use."""

import os

MAX_VARIABLES = 5_000  # of the dense methods
MAX_SPARSE_VARIABLES = 2_000_000
MAX_FACTOR_ENTRIES = 150_000_000  # Each takes 32 bytes, with the copy from which D is read.
MAX_MEMBERS = 50_000_000
MAX_JACOBIAN_ENTRIES = 100_000_000  # of a dense method. Each takes up to 45 bytes, with its copies.
MAX_ROWS = 10_000_000


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_variables(name: str, count: int) -> None:
    if count > MAX_VARIABLES:
        raise ValueError(
            f"{name} gives {count:,} variables, beyond this dense solver's limit of "
            f"{MAX_VARIABLES:,}"
        )


def check_sparse_variables(name: str, count: int) -> None:
    if count > MAX_SPARSE_VARIABLES:
        raise ValueError(
            f"{name} gives {count:,} variables, beyond the limit of {MAX_SPARSE_VARIABLES:,}"
        )


def check_factors(entries: int) -> None:
    if entries > MAX_FACTOR_ENTRIES:
        raise ValueError(
            f"the derivatives are too dense, or too tangled: their factors would fill in to about "
            f"{entries:.1e} entries, beyond the limit of {MAX_FACTOR_ENTRIES:.1e}"
        )


def check_members(count: int, name: str = "the problem") -> None:
    if count > MAX_MEMBERS:
        raise ValueError(f"{name} has {count:,} members, beyond the limit of {MAX_MEMBERS:,}")


def most_rows(variables: int) -> int:
    return min(MAX_JACOBIAN_ENTRIES // variables, MAX_ROWS)


def check_rows(count: int, variables: int, name: str = "the problem") -> None:
    if count > most_rows(variables):
        raise ValueError(
            f"{name} needs {count:,} gradients at once, beyond the limit of "
            f"{most_rows(variables):,} for {variables:,} variables; pose them as a set or mesh"
        )
