"""Writes .nl files, in either form. A body is a string of words, with a comma for a line's end."""

import re
import struct

LETTERS = re.compile("^([A-Za-z])(?=[-+.\\d])")


def header(letter, n, m=0, objectives=1, entries=(0, 0), defined=0, integers="0 0 0 0 0", **more):
    lines = [
        f"{letter}3 1 1 0\t# problem test",
        f" {n} {m} {objectives} 0 0 {more.get('logical', 0)}",
        f" {m} {objectives}",
        " 0 0",
        f" {n} {n} {n}",
        f" 0 0 {more.get('arithmetic', 0)} 1",
        f" {integers}",
        " {} {}".format(*entries),
        " 0 0",
        f" {defined} 0 0 0 0",
    ]
    return "\n".join(lines) + "\n"


def text(body, *sizes, **more):
    lines = "".join(f"{line.strip()}\n" for line in body.split(","))
    return (header("g", *sizes, **more) + lines).encode()


def binary(body, *sizes, order="<", **more):
    """A real number needs its decimal point."""
    content, segment = header("b", *sizes, arithmetic=1 + (order == ">"), **more).encode(), ""
    for line in body.split(","):
        words = LETTERS.sub(r"\1 ", line.strip()).split()
        segment = words[0] if words[0].isalpha() else segment
        if words[0].isalpha() or segment in "br":
            content += words.pop(0).encode()
        for word in words:
            if word[0].isalpha():
                content += struct.pack(order + "i", len(word)) + word.encode()
            elif "." in word:
                content += struct.pack(order + "d", float(word))
            else:
                content += struct.pack(order + ("h" if segment == "s" else "i"), int(word))
    return content


# Hock and Schittkowski's 71, with a defined variable, a range, suffixes and starting duals.
HS71 = (
    "S0 1 priority, 0 3, S5 1 scaling_factor, 1 0.5,"
    "V4 1 0, 0 1.0, o0, v1, v2,"
    "C0, o2, o2, v0, v1, o2, v2, v3,"
    "C1, o54, 4, o5, v0, s2, o5, v1, l2, o5, v2, n2.0, o2, v3, v3,"
    "O0 0, o2, o2, v0, v3, v4,"
    "d1, 0 0.5, x4, 0 1.0, 1 5.0, 2 5.0, 3 1.0,"
    "r, 0 25.0 900.0, 4 40.0, b, 0 1.0 5.0, 0 1.0 5.0, 0 1.0 5.0, 0 1.0 5.0,"
    "k3, 2, 4, 6, J0 4, 0 0.0, 1 0.0, 2 0.0, 3 0.0, J1 4, 0 0.0, 1 0.0, 2 0.0, 3 0.0,"
    "G0 4, 0 0.0, 1 0.0, 2 1.0, 3 0.0"
)


def hs71(form=text, **more):
    body = HS71 if form is binary else HS71.replace("s2", "n2")
    return form(body, 4, 2, entries=(8, 4), defined=1, **more)
