"""The sizes beyond which a dense method should not start."""

MAX_VARIABLES = 5_000
MAX_MEMBERS = 50_000_000
MAX_JACOBIAN_ENTRIES = 200_000_000
MAX_ROWS = 10_000_000


def check_variables(name: str, count: int) -> None:
    if count > MAX_VARIABLES:
        raise ValueError(
            f"{name} gives {count:,} variables, beyond this dense solver's limit of "
            f"{MAX_VARIABLES:,}"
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
