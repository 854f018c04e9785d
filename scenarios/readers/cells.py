"""Splits lines into cells and reads numbers, in the ways that people and programs write them."""

import csv
import re
from typing import NamedTuple

from scenarios.readers.text import Line

_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_NUMBER = re.compile(rf"[-+]?{_REAL}|(?:[-+]?{_REAL}(?=[-+]))?[-+]?(?:{_REAL})?j")
# MATLAB prints `0.7 - 0.7i`. A sign that touches its number starts a cell of its own.
_SPACED_SIGN = re.compile(r"(?<=[0-9.]) *([-+]) +(?=[0-9.,e+-]*\*?[ij]|[ij])", re.I)
_TOO_LARGE = 1e300


class Dialect(NamedTuple):
    """How cells are separated, and whether a comma inside one is the decimal mark."""

    separator: str
    decimal_comma: bool


def dialects(lines: list[Line]) -> list[Dialect]:
    """The dialects that the lines could be in, the likeliest first."""
    text = "\n".join(line.text for line in lines)
    if ";" in text:
        separators = [";"]
    elif "," not in text:
        separators = [" "]
    elif re.search(r'[ \t"ij]', text, re.I):
        separators = [",", " "]
    else:  # a bare `1,5` is two cells, never one and a half
        separators = [","]
    decimal_comma = "," in text and "." not in text
    return [Dialect(separator, decimal_comma) for separator in separators]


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
    text = cell.lower().removeprefix("'")  # a spreadsheet's mark of text
    text = text.replace("i", "j").replace("*j", "j")
    if text.startswith("(") and text.endswith("j)"):  # around a real number they may mean minus
        text = text[1:-1]
    if dialect.decimal_comma:
        text = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text)
    text = text.replace("+-", "-")
    text = re.sub(rf"j\*?({_REAL})$", r"\1j", text)  # from j*2 or j2 to 2j
    if _NUMBER.fullmatch(text):
        value = complex(text)
        if abs(value.real) + abs(value.imag) < _TOO_LARGE:
            return value
    raise line.fault(f"{cell[:40]!r} is not a finite number")


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number in any dialect. A lone i or j is taken as a name."""
    text = cell.lower().replace("i", "j").replace(",", ".")
    return text != "j" and bool(_NUMBER.fullmatch(text))
