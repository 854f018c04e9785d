"""The one place where text files are decoded and split into lines."""

import codecs
import errno
import gzip
import re
import zlib
from pathlib import Path
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r"#|%|//")
# What spreadsheets and C libraries put in place of a number, and would pass for a comment.
_FALSE_COMMENT = re.compile(
    r"#(N/A|N/D|NV|DIV/0!|NAME\?|(NULL|NUM|REF|VALUE|SPILL|CALC|ERROR)!)(?=$|[\s,;\"])"
    r"|#([A-Z]+[!?]|##+)(?=\"?[,;\t]\"?[-+]?\d)|(?<=[,;])###+$"
    r"|(?<=1\.)#(INF|IND|QNAN)|(?<=\d)%(?=$|[,;\t\"]| +[-+]?\d)"
)
_LOOKALIKES = {0x2212: "-", 0x2013: "-", 0x2014: "-", 0xA0: " ", 0x202F: " "}
_LOOKALIKES |= {0xFEFF: "", 0x200B: ""}
UNDECODABLE = "\ufffd"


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
    check_size(path, limit)
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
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


def read_text(path: Path, limit: int) -> str:
    """The text, with plain line ends. Bytes of an unknown code page become `UNDECODABLE`."""
    data = _read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:  # UTF-16 with no mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = re.sub(r"\r\r\n|\r\n?", "\n", data.decode(encoding, "replace"))
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line}: this is not a text file; save it as plain text or CSV")
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_lines(path: Path, limit: int) -> list[Line]:
    """The lines of a table of numbers, without comments and without rows of empty cells."""
    lines, above = [], ""
    for number, raw in enumerate(read_text(path, limit).translate(_LOOKALIKES).split("\n"), 1):
        text, comment = raw, ""
        if mark := _COMMENT.search(raw):
            text, comment = raw[: mark.start()].rstrip(), raw[mark.end() :].strip()
            if cell := _FALSE_COMMENT.match(raw, mark.start()):
                raise Line(number, raw).fault(
                    f"a cell holds {cell[0]!r}, and so no plain number; mend the cell, "
                    "or start a comment with `# `"
                )
        if text.strip().strip(',;" \t'):
            lines.append(Line(number, text.strip(), text, above))
        above = "" if text.strip() else comment
    return lines


def is_heading(line: Line) -> bool:
    """Whether a line above the data is a title or a header, and not a damaged row."""
    words = re.findall(r"[^\W\d_]+", line.text.lower())
    if {"nan", "inf"} & set(words) or (words and set(words) <= {"na", "none", "null"}):
        return False
    names = re.findall(r'[^\s,;"]+', line.text.lower())
    if len(names) > 1 and all(re.fullmatch(r"(?![ij]\d*$)[a-z]\w*|[ij]", name) for name in names):
        return True  # such as b2,b1,b0,I,Q
    if len(re.findall(r"\d+", line.text)) > 2 * len(words) + 1:
        return False
    if not re.search(r"\d", line.text):
        return bool(set(words) - {"i", "j"}) or len(words) > 1
    return any(len(word) > 2 for word in words) and not re.match(r'["(]?[-+]?\d*[.,]\d', line.text)


def split_headings(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """The headings at the top, and the data, of which there must be some."""
    count = next((index for index, line in enumerate(lines) if not is_heading(line)), None)
    if count is None:
        raise ValueError(f"line {lines[-1].number if lines else 1}: the file holds no numbers")
    return lines[:count], lines[count:]
