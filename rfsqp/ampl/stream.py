"""The letters and numbers that follow the header of an .nl file, in its text or its binary form.

Each method raises `EOFError` at the end of the file, and `ValueError` for what it cannot read.
"""

import re
import struct
from typing import Any, Protocol


class Stream(Protocol):
    def letter(self) -> str: ...

    def integer(self) -> int: ...

    def short(self) -> int: ...

    def real(self) -> float: ...

    def name(self) -> str: ...

    def is_spent(self) -> bool: ...


class TextStream:
    def __init__(self, body: bytes) -> None:
        text = re.sub("#.*", "", body.decode(errors="replace"))
        # The letter that begins a line has no space after it.
        self.words = re.sub("(?m)^([A-Za-z])", r"\1 ", text).split()[::-1]
        if self.words and text.rpartition("\n")[2].strip():  # Its last number may lack digits.
            raise EOFError

    def letter(self) -> str:
        if not self.words:
            raise EOFError
        return self.words.pop()

    name = letter

    def integer(self) -> int:
        return int(self.letter())

    short = integer

    def real(self) -> float:
        return float(self.letter())

    def is_spent(self) -> bool:
        return not self.words


class BinaryStream:
    def __init__(self, body: bytes, is_big_endian: bool) -> None:
        self.body, self.place = body, 0
        order = ">" if is_big_endian else "<"
        self.layouts = {code: struct.Struct(order + code) for code in "Bhid"}

    def _take(self, code: str) -> Any:
        layout = self.layouts[code]
        start, self.place = self.place, self.place + layout.size
        if self.place > len(self.body):
            raise EOFError
        return layout.unpack_from(self.body, start)[0]

    def letter(self) -> str:
        return chr(self._take("B"))

    def integer(self) -> int:
        return int(self._take("i"))

    def short(self) -> int:
        return int(self._take("h"))

    def real(self) -> float:
        return float(self._take("d"))

    def name(self) -> str:
        return bytes(self._take("B") for _ in range(self.integer())).decode(errors="replace")

    def is_spent(self) -> bool:
        return self.place == len(self.body)
