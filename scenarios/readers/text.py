"""The one place where text files are decoded and split into lines."""

import codecs
import errno
import gzip
import re
import zlib
from pathlib import Path
from typing import NamedTuple

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r"#|%|//")
# What spreadsheets and C libraries put in place of a number, and would pass for a comment.
_FALSE_COMMENT = re.compile(
    r"#(N/A|N/D|NV|DIV/0!|NAME\?|(NULL|NUM|REF|VALUE|SPILL|CALC|ERROR)!)(?=$|[\s,;\"])"
    r"|#([A-Z]+[!?]|##+)(?=\"?[,;\t]\"?[-+]?\d)"  # any other error, or ###, before a number
    r"|(?<=[,;])###+$"  # a last column that was too narrow
    r"|(?<=1\.)#(INF|IND|QNAN)"  # Microsoft's C library
    r"|(?<=\d)%(?=$|[,;\t\"]| +[-+]?\d)"  # a percentage
)
_LOOKALIKES = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{EM DASH}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{ZERO WIDTH NO-BREAK SPACE}": "",
        "\N{ZERO WIDTH SPACE}": "",
    }
)
#: A word such as `b2` or `q`, but not an imaginary number such as `j2`.
_COLUMN_NAME = re.compile(r"(?![ij]\d*$)[a-z]\w*|[ij]")
_DECIMAL_FRACTION = re.compile(r'["(]?[-+]?\d*[.,]\d')
_GZIP_SIGNATURE = b"\x1f\x8b"
_DOS_END_OF_FILE = "\x1a"
UNDECODABLE = "\N{REPLACEMENT CHARACTER}"


class Line(NamedTuple):
    """A line that is neither blank nor a comment."""

    number: int
    text: str
    raw: str = ""  #: with the tabs at its ends, which may stand for empty cells
    above: str = ""  #: the comment on the line before, where NumPy puts a header
    unit: str = "line"  #: or "row", in an array

    def fault(self, message: str) -> ValueError:
        """An error that names this line."""
        return ValueError(f"{self.unit} {self.number}: {message}")


def check_size(path: Path, limit: int) -> None:
    """Refuse a file that is missing, empty or larger than `limit` bytes, before reading it."""
    size = path.stat().st_size
    if not path.is_file():
        raise OSError(errno.EISDIR, "not a regular file", str(path))
    if not 0 < size <= limit:
        raise ValueError(f"the file has {size} bytes, and must have 1 to {limit}")


def format_suffix(path: Path) -> str:
    """The ending of the name in lower case, before any `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file, unpacked if it is gzipped. Either size may be up to `limit` bytes."""
    check_size(path, limit)
    data = path.read_bytes()
    if not data.startswith(_GZIP_SIGNATURE):
        return data
    try:
        with gzip.open(path) as file:
            data = file.read(limit + 1)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(
            f"the gzip file is damaged or truncated ({error}); fetch it again"
        ) from None
    if len(data) > limit:
        raise ValueError(f"the file unpacks to more than the limit of {limit} bytes")
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if 0 in data[:2]:  # UTF-16 with no mark
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def read_text(path: Path, limit: int) -> str:
    """The text, with plain line ends. Bytes of an unknown code page become `UNDECODABLE`."""
    data = _read_bytes(path, limit)
    text = re.sub(r"\r\r\n|\r\n?", "\n", data.decode(_encoding(data), "replace"))
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line}: this is not a text file; save it as plain text or CSV")
    return text.lstrip("\N{BYTE ORDER MARK}").rstrip(_DOS_END_OF_FILE)


def _split_comment(number: int, raw: str) -> tuple[str, str]:
    """What stands before any comment in line `number`, and that comment."""
    mark = _COMMENT.search(raw)
    if not mark:
        return raw, ""
    if cell := _FALSE_COMMENT.match(raw, mark.start()):
        raise Line(number, raw).fault(
            f"a cell holds {cell[0]!r}, and so no plain number; mend the cell, "
            "or start a comment with `# `"
        )
    return raw[: mark.start()].rstrip(), raw[mark.end() :].strip()


def read_lines(path: Path, limit: int) -> list[Line]:
    """The lines of a table of numbers, without comments and without rows of empty cells."""
    content = read_text(path, limit).translate(_LOOKALIKES)
    lines = []
    comment_above = ""
    for number, whole_line in enumerate(content.split("\n"), 1):
        raw, comment = _split_comment(number, whole_line)
        text = raw.strip()
        if text.strip(',;" \t'):
            lines.append(Line(number, text, raw, comment_above))
        comment_above = "" if text else comment
    return lines


def is_heading(line: Line) -> bool:
    """Whether a line above the data is a title or a header, and not a damaged row."""
    lower = line.text.lower()
    words = re.findall(r"[^\W\d_]+", lower)  # runs of letters
    has_non_finite = bool({"nan", "inf"} & set(words))
    only_missing_values = bool(words) and set(words) <= {"na", "none", "null"}
    if has_non_finite or only_missing_values:
        return False

    cells = re.findall(r'[^\s,;"]+', lower)
    if len(cells) > 1 and all(_COLUMN_NAME.fullmatch(cell) for cell in cells):
        return True  # such as b2,b1,b0,I,Q

    numbers = re.findall(r"\d+", line.text)
    if len(numbers) > 2 * len(words) + 1:  # too many for a title
        return False
    if not numbers:  # a lone i or j is the imaginary unit
        return bool(set(words) - {"i", "j"}) or len(words) > 1
    return any(len(word) > 2 for word in words) and not _DECIMAL_FRACTION.match(line.text)


def split_headings(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """The headings at the top, and the data, of which there must be some."""
    for index, line in enumerate(lines):
        if not is_heading(line):
            return lines[:index], lines[index:]
    last_number = lines[-1].number if lines else 1
    raise ValueError(f"line {last_number}: the file holds no numbers")
