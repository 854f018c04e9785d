"""Tables of whole numbers, as spreadsheets, NumPy, MATLAB and the standards write them."""

import re
from collections.abc import Iterable, Sequence, Sized
from functools import lru_cache
from typing import NamedTuple

from scenarios.readers.parity.matrix import TOO_LARGE
from scenarios.readers.text import Line, is_heading, split_headings

ZERO_BLOCK = -1
Row = list[int | None]  #: None is an empty cell

_ZERO_BLOCK_WORDS = ("-", "--", "nan", "na", "none", "null")
_NUMBER = re.compile(r"[-+]?[0-9]{1,12}(\.[0-9]*)?(e[-+]?[0-9]{1,2})?")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,(0+|[0-9]+[eE][-+][0-9]+)")
#: What stands before a matrix in brackets, such as `P = np.array(`.
_OPENING = re.compile(
    r"(?i)(?:.*=)?\s*"  # an assignment
    r"(?:[\w.]+\()?\s*"  # a call
    r"(?=[\[{](?:[-+\d\s.,;e\[\]{})]|nan)*$)"  # followed by a bracket, and then only by numbers
)
_CLOSING = re.compile(r"[\s;),]*(dtype=[\w.]+\))?")  # what may follow its last bracket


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
    """The whole number or the zero block that a cell holds, or None if it holds neither."""
    cell = cell.lower().removeprefix("'")
    if cell in _ZERO_BLOCK_WORDS:
        return ZERO_BLOCK
    if not _NUMBER.fullmatch(cell):
        return None
    value = float(cell)
    return int(value) if value.is_integer() and abs(value) < TOO_LARGE else None


def _number(cell: str, line: Line) -> int:
    value = _value(cell)
    if value is None:
        raise line.fault(f"{cell[:20]!r} is not a whole number")
    return value


def _words(text: str) -> list[str]:
    return re.findall(r'[^\s,;"]+', text)


def integers(line: Line) -> list[int]:
    """The numbers of a line, however they are separated."""
    return [_number(word, line) for word in _words(line.text)]


def filled(row: Row) -> list[int]:
    """The numbers of a row, without its empty cells."""
    return [value for value in row if value is not None]


def all_bits(rows: Iterable[Iterable[int | None]]) -> bool:
    """Whether the rows hold no number but 0 and 1."""
    return all(set(row) <= {0, 1, None} for row in rows)


def _separated(text: str) -> list[str]:
    """The cells between the line's strongest kind of separator."""
    separator = next((mark for mark in ";,\t" if mark in text), None)
    return [cell.strip().strip('"').strip() for cell in text.split(separator)]


def _cells(text: str) -> list[str]:
    """The cells of a line, with the empty ones if a single kind of separator shows them."""
    cells = _separated(text)
    return _words(text) if any(re.search(r'[\s,"]', cell) for cell in cells) else cells


def _rows_in_brackets(lines: list[Line], texts: list[str]) -> list[tuple[Line, str]]:
    """The text of each row, which may be blank, and the line in which it ends.

    `texts` are those of the `lines`, from the opening bracket on.
    """
    nested = re.match(r"[\[{]\s*[\[{]", " ".join(texts[:2]))  # then a row may span lines
    rows = []
    row = ""
    depth = 0
    closed = False
    for line, text in zip(lines, texts, strict=True):
        row_continues = nested or text.endswith("...")
        content = text if nested else text.removesuffix("...")
        for piece in re.split(r"([\[\]{};])", content):
            if closed and not _CLOSING.fullmatch(piece):
                raise line.fault(
                    "there is more after the closing bracket; keep one matrix to a file"
                )
            if piece in ("[", "{"):
                depth += 1
            elif piece in ("]", "}"):
                depth -= 1
            if piece in ("[", "]", "{", "}", ";"):
                rows.append((line, row))
                row = ""
                closed = depth == 0
            elif not closed:
                row += f" {piece}"
        if not row_continues:
            rows.append((line, row))
            row = ""
    if not closed:
        raise lines[-1].fault("the file ends before the closing bracket; is it truncated?")
    return rows


def _bracketed(lines: list[Line]) -> list[Line] | None:
    """A line for each row of `P = [1 2; 3 4]` or `[[1, 2], [3, 4]]`, if that is the form."""
    start = next((i for i, line in enumerate(lines) if _OPENING.match(line.text)), None)
    if start is None or not all(map(is_heading, lines[:start])):
        return None
    texts = [line.text for line in lines[start:]]
    texts[0] = _OPENING.sub("", texts[0], count=1)
    rows = []
    for line, row in _rows_in_brackets(lines[start:], texts):
        text = " ".join(_words(row))
        if text:
            rows.append(Line(line.number, text, text))
    return rows


def _has_decimal_commas(texts: list[str]) -> bool:
    """Whether every comma is a decimal mark, as in `3,0;-1,0`, and some line has several."""
    with_commas = [re.findall(r'[^\s;"]*,[^\s;"]*', text.replace('","', " ")) for text in texts]
    if not any(len(cells) > 1 for cells in with_commas):
        return False
    return all(_DECIMAL_COMMA.fullmatch(cell) for cells in with_commas for cell in cells)


def _refuse_damaged_rows(headings: list[Line], width: int) -> None:
    """Refuse a heading that is as wide as the table and holds mostly numbers."""
    for heading in headings:
        cells = _separated(heading.raw)
        numbers = sum(_value(cell) is not None for cell in cells)
        if len(cells) == width and 2 * numbers > len(cells):
            raise heading.fault(
                "this looks like a row with a damaged number; mend it, or start it with #"
            )


def read_grid(lines: list[Line]) -> Grid:
    """The table under any headings."""
    headings, lines = split_headings(_bracketed(lines) or lines)
    texts = [line.raw for line in lines]
    if all(re.fullmatch("[01]{3,}", line.text) for line in lines):  # bits with no separator
        texts = [" ".join(line.text) for line in lines]
    if not any(";" in text.rstrip()[:-1] for text in texts):  # semicolons end rows, as in MATLAB
        texts = [re.sub(r";\s*$", "", text) for text in texts]
    decimal_commas = "," in texts[-1] and _has_decimal_commas(texts)
    if decimal_commas:
        texts = [re.sub(r"(?<=\d),(?=\d)", ".", text) for text in texts]

    rows: list[Row] = [
        [_number(cell, line) if cell else None for cell in _cells(text)]
        for line, text in zip(lines, texts, strict=True)
    ]
    _refuse_damaged_rows(headings, len(rows[0]))
    header = headings[-1].raw if headings else lines[0].above
    return Grid(rows, lines, names=tuple(_separated(header.lower())), revised=decimal_commas)


def _check_widths(rows: Sequence[Sized], lines: list[Line], width: int) -> None:
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width:
            raise line.fault(f"expected {width} numbers (got {len(row)})")


def _has_gaps(rows: list[Row]) -> bool:
    """Whether some row has an empty cell between its numbers, or starts later than another."""
    used_by_row = [[j for j, value in enumerate(row) if value is not None] for row in rows]
    start = min(min(used, default=0) for used in used_by_row)
    return any(used != list(range(start, start + len(used))) for used in used_by_row)


def rectangle(grid: Grid, width: int | None = None) -> tuple[list[list[int]], bool]:
    """Rows of one length, and whether empty cells among them have become zero blocks."""
    rows = grid.rows
    lines = grid.lines
    packed = [filled(row) for row in rows]
    marks_zero_blocks = any(ZERO_BLOCK in row for row in packed)
    if len(set(map(len, rows))) > 1:  # stray separators, or tabs that align the columns
        if not marks_zero_blocks and _has_gaps(rows):
            _check_widths(rows, lines, width or len(rows[0]))
    elif packed != rows:
        used_columns = [j for j in range(len(rows[0])) if any(row[j] is not None for row in rows)]
        trimmed = [[row[j] for j in used_columns] for row in rows]
        with_empty_cells = [line for line, row in zip(lines, trimmed, strict=True) if None in row]
        if with_empty_cells:
            has_empty_column = used_columns[-1] - used_columns[0] >= len(used_columns)
            if marks_zero_blocks or has_empty_column:
                raise with_empty_cells[0].fault(
                    "a cell is empty, and may be a zero block or a lost number; "
                    "write -1 for every zero block"
                )
            table = [[ZERO_BLOCK if value is None else value for value in row] for row in trimmed]
            _check_widths(table, lines, width or len(used_columns))
            return table, True
    _check_widths(packed, lines, width or len(packed[0]))
    return packed, False
