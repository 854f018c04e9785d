"""Tables of whole numbers, as spreadsheets, NumPy, MATLAB and the standards write them."""

import re
from collections.abc import Iterable, Sequence, Sized
from functools import lru_cache
from typing import NamedTuple

from scenarios.readers.text import Line, is_heading, split_headings

ZERO_BLOCK = -1
Row = list[int | None]  #: None is an empty cell

_ZERO_BLOCK_WORDS = ("-", "--", "nan", "na", "none", "null")
_NUMBER = re.compile(r"[-+]?[0-9]{1,12}(\.[0-9]*)?(e[-+]?[0-9]{1,2})?")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,(0+|[0-9]+[eE][-+][0-9]+)")
_OPENING = re.compile(r"(?i)(?:.*=)?\s*(?:[\w.]+\()?\s*(?=[\[{](?:[-+\d\s.,;e\[\]{})]|nan)*$)")


class Grid(NamedTuple):
    """The rows of a table, which may differ in length."""

    rows: list[Row]
    lines: list[Line]  #: one for each row
    names: tuple[str, ...] = ()  #: the cells of the header, in lower case
    revised: bool = False  #: as in `Matrix`

    def below_first(self) -> "Grid":
        """Without the first row."""
        return self._replace(rows=self.rows[1:], lines=self.lines[1:])


@lru_cache(1 << 12)
def _value(cell: str) -> int | None:
    cell = cell.lower().removeprefix("'")
    if cell in _ZERO_BLOCK_WORDS:
        return ZERO_BLOCK
    whole = _NUMBER.fullmatch(cell) and float(cell).is_integer() and abs(float(cell)) < 1e12
    return int(float(cell)) if whole else None


def _number(cell: str, line: Line) -> int:
    if (value := _value(cell)) is None:
        raise line.fault(f"{cell[:20]!r} is not a whole number")
    return value


def _words(text: str) -> list[str]:
    return re.findall(r'[^\s,;"]+', text)


def integers(line: Line) -> list[int]:
    """The numbers of a line, however they are separated."""
    return [_number(word, line) for word in _words(line.text)]


def filled(row: Row) -> list[int]:
    """Without the empty cells."""
    return [value for value in row if value is not None]


def all_bits(rows: Iterable[Iterable[int | None]]) -> bool:
    """Whether the rows hold no number but 0 and 1."""
    return all(set(row) <= {0, 1, None} for row in rows)


def _separated(text: str) -> list[str]:
    """The cells between the line's strongest kind of separator."""
    separator = next((mark for mark in ";,\t" if mark in text), None)
    return [cell.strip().strip('"').strip() for cell in text.split(separator)]


def _cells(text: str) -> list[str]:
    """With the empty ones, if a single kind of separator shows where they are."""
    cells = _separated(text)
    return _words(text) if any(re.search(r'[\s,"]', cell) for cell in cells) else cells


def _bracketed(lines: list[Line]) -> list[Line] | None:
    """A line for each row of `P = [1 2; 3 4]` or `[[1, 2], [3, 4]]`, if that is the form."""
    start = next((i for i, line in enumerate(lines) if _OPENING.match(line.text)), None)
    if start is None or not all(map(is_heading, lines[:start])):
        return None
    texts = [_OPENING.sub("", lines[start].text, 1), *(line.text for line in lines[start + 1 :])]
    nested = re.match(r"[\[{]\s*[\[{]", " ".join(texts[:2]))  # then a row may span lines
    rows: list[tuple[Line, str]] = []
    row, depth, closed = "", 0, False
    for line, text in zip(lines[start:], texts, strict=True):
        goes_on = nested or text.endswith("...")
        for piece in re.split(r"([\[\]{};])", text if nested else text.removesuffix("...")):
            if closed and not re.fullmatch(r"[\s;),]*(dtype=[\w.]+\))?", piece):
                raise line.fault(
                    "there is more after the closing bracket; keep one matrix to a file"
                )
            if piece and piece in "[]{};":
                depth += (piece in "[{") - (piece in "]}")
                rows, row, closed = [*rows, (line, row)], "", depth == 0
            elif not closed:
                row += f" {piece}"
        if not goes_on:
            rows, row = [*rows, (line, row)], ""
    if not closed:
        raise lines[-1].fault("the file ends before the closing bracket; is it truncated?")
    spaced = [(line.number, " ".join(_words(row))) for line, row in rows]
    return [Line(number, text, text) for number, text in spaced if text]


def _has_decimal_commas(texts: list[str]) -> bool:
    """Whether every comma is one as in `3,0;-1,0`."""
    found = [re.findall(r'[^\s;"]*,[^\s;"]*', text.replace('","', " ")) for text in texts]
    return any(len(words) > 1 for words in found) and all(
        _DECIMAL_COMMA.fullmatch(word) for words in found for word in words
    )


def read_grid(lines: list[Line]) -> Grid:
    """The table under any headings."""
    headings, lines = split_headings(_bracketed(lines) or lines)
    texts = [line.raw for line in lines]
    if all(re.fullmatch("[01]{3,}", line.text) for line in lines):  # bits with no separator
        texts = [" ".join(line.text) for line in lines]
    if not any(";" in text.rstrip()[:-1] for text in texts):  # they end rows, as in MATLAB
        texts = [re.sub(r";\s*$", "", text) for text in texts]
    if revised := "," in texts[-1] and _has_decimal_commas(texts):
        texts = [re.sub(r"(?<=\d),(?=\d)", ".", text) for text in texts]
    rows: list[Row] = [
        [_number(cell, line) if cell else None for cell in _cells(text)]
        for line, text in zip(lines, texts, strict=True)
    ]
    for heading in headings:
        cells = _separated(heading.raw)
        numbers = sum(_value(cell) is not None for cell in cells)
        if len(cells) == len(rows[0]) and 2 * numbers > len(cells):
            raise heading.fault(
                "this looks like a row with a damaged number; mend it, or start it with #"
            )
    names = _separated((headings[-1].raw if headings else lines[0].above).lower())
    return Grid(rows, lines, tuple(names), revised)


def _check_widths(rows: Sequence[Sized], lines: list[Line], width: int) -> None:
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width:
            raise line.fault(f"expected {width} numbers (got {len(row)})")


def rectangle(grid: Grid, width: int | None = None) -> tuple[list[list[int]], bool]:
    """Rows of one length, and whether empty cells among them have become zero blocks."""
    rows, lines = grid.rows, grid.lines
    packed = [filled(row) for row in rows]
    marked = any(ZERO_BLOCK in row for row in packed)
    if len(set(map(len, rows))) > 1:  # stray separators, or tabs that align the columns
        spans = [[j for j, value in enumerate(row) if value is not None] for row in rows]
        start = min(min(span, default=0) for span in spans)
        if not marked and any(span != list(range(start, start + len(span))) for span in spans):
            _check_widths(rows, lines, width or len(rows[0]))
    elif packed != rows:
        used = [j for j in range(len(rows[0])) if any(row[j] is not None for row in rows)]
        holed = [i for i, row in enumerate(rows) if any(row[j] is None for j in used)]
        if holed and (marked or used[-1] - used[0] >= len(used)):
            raise lines[holed[0]].fault(
                "a cell is empty, and may be a zero block or a lost number; "
                "write -1 for every zero block"
            )
        if holed:
            table = [
                filled([ZERO_BLOCK if row[j] is None else row[j] for j in used]) for row in rows
            ]
            _check_widths(table, lines, width or len(used))
            return table, True
    _check_widths(packed, lines, width or len(packed[0]))
    return packed, False
