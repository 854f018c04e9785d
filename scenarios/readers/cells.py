"""Splits lines into cells and reads numbers, in the ways that people and programs write them."""

import csv
import re
from typing import NamedTuple

from scenarios.readers.text import Line

_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_NUMBER = re.compile(rf"[-+]?{_REAL}|(?:[-+]?{_REAL}(?=[-+]))?[-+]?(?:{_REAL})?j")
# MATLAB prints `0.7 - 0.7i`. A sign that touches its number starts a cell of its own.
_SPACED_SIGN = re.compile(r"(?<=[0-9.]) *([-+]) +(?=[0-9.,e+-]*\*?[ij]|[ij])", re.I)


class Dialect(NamedTuple):
    """How cells are separated, and whether a comma inside one is the decimal mark."""

    separator: str
    decimal_comma: bool


def dialects(lines: list[Line]) -> list[Dialect]:
    """Those that the lines could be in, likeliest first."""
    text = "\n".join(line.text for line in lines)
    separators = [";"] if ";" in text else [",", " "] if "," in text else [" "]
    if not re.search(r'[ \t;"ij]', text, re.I):  # `1,5` is then two cells, never one and a half
        separators = separators[:1]
    return [Dialect(separator, "," in text and "." not in text) for separator in separators]


def split(line: Line, dialect: Dialect) -> list[str]:
    """The cells of a line, without quotes and without empty cells at its ends."""
    text = _SPACED_SIGN.sub(r"\1", line.text)
    if dialect.separator == " ":
        return [cell.strip('"') for cell in text.split()]
    try:
        cells = next(csv.reader([text], delimiter=dialect.separator, skipinitialspace=True))
    except csv.Error as error:
        raise line.fault(str(error)) from None
    filled = [index for index, cell in enumerate(cells) if cell.strip()] or [0]
    return [cell.strip() for cell in cells[filled[0] : filled[-1] + 1]]


def number(cell: str, line: Line, dialect: Dialect) -> complex:
    """A real number, or a complex one with i or j and perhaps in brackets."""
    text = cell.lower().removeprefix("'").replace("i", "j").replace("*j", "j")
    if text.startswith("(") and text.endswith("j)"):  # around a real number they may mean minus
        text = text[1:-1]
    text = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text) if dialect.decimal_comma else text
    text = re.sub(rf"j\*?({_REAL})$", r"\1j", text.replace("+-", "-"))
    if (
        not _NUMBER.fullmatch(text)
        or not abs((value := complex(text)).real) + abs(value.imag) < 1e300
    ):
        raise line.fault(f"{cell[:40]!r} is not a finite number")
    return value


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number in any dialect."""
    return (
        bool(_NUMBER.fullmatch(cell.lower().replace("i", "j").replace(",", ".")))
        and cell.lower() not in "ij"
    )
