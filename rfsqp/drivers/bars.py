"""The result of `design`, which prints each specification as a bar."""

import math
from typing import Any

from ..result import Result

GOOD_AT, BAD_AT, WIDTH = 8, 20, 27  # columns of a bar
BINDING = 1e-9  # a smaller multiplier is rounding
TABULATED = ("scaled", "raw", "weights", "specs")


class DesignResult(Result):
    def __repr__(self) -> str:
        rest = Result({key: value for key, value in self.items() if key not in TABULATED})
        if not all(key in self for key in TABULATED):
            return repr(rest)
        rows = [("", "kind", "value", "good", "bad", "scaled", "G: good, B: bad", "")]
        rows += [self._row(name, spec) for name, spec in self["specs"].items()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map("{:{}{}}".format, row, "<<>>>><<", widths)).rstrip() for row in rows]
        return "\n".join([repr(rest), "", *lines])

    def _row(self, name: str, spec: dict[str, Any]) -> Any:
        scaled, weight = self["scaled"][name], self["weights"][name]
        return (
            "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in name),
            spec["kind"],
            *(f"{number:.5g}" for number in (self["raw"][name], spec["good"], spec["bad"])),
            f"{round(scaled, 3) + 0.0:.3f}" if abs(scaled) < 1e4 else f"{scaled:.3g}",
            _bar(scaled),
            f"binds ({weight:.3g})" if weight > BINDING else "",
        )


def _bar(scaled: float) -> str:
    """It grows to the right as the value gets worse. An arrow shows that it is off the scale."""
    cells = ["."] * WIDTH
    if not math.isnan(scaled):
        end = round(min(max(GOOD_AT + scaled * (BAD_AT - GOOD_AT), -1), WIDTH))
        cells[: end + 1] = "=" * min(end + 1, WIDTH)
        if not 0 <= end < WIDTH:
            cells[0 if end < 0 else -1] = "<" if end < 0 else ">"
    cells[GOOD_AT], cells[BAD_AT] = "G", "B"
    return "".join(cells)
