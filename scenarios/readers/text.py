"""The one place where text files are decoded and split into lines."""

import codecs
import errno
import re
from pathlib import Path
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r"#|%|//")
_LOOKALIKES = {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0xFEFF: "", 0x200B: ""}
UNDECODABLE = "\ufffd"


class Line(NamedTuple):
    """A line that is neither blank nor a comment."""

    number: int
    text: str

    def fault(self, message: str) -> ValueError:
        """An error that names this line."""
        return ValueError(f"line {self.number}: {message}")


def check_size(path: Path, limit: int) -> None:
    """Refuse a file that is missing, empty or larger than `limit` bytes, before reading it."""
    size = path.stat().st_size
    if not path.is_file():
        raise OSError(errno.EISDIR, "not a regular file", str(path))
    if not 0 < size <= limit:
        raise ValueError(f"the file has {size} bytes, and must have 1 to {limit}")


def read_text(path: Path, limit: int) -> str:
    """The text, with plain line ends. Bytes of an unknown code page become `UNDECODABLE`."""
    check_size(path, limit)
    data = path.read_bytes()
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
    lines = []
    for number, raw in enumerate(read_text(path, limit).translate(_LOOKALIKES).split("\n"), 1):
        text = _COMMENT.split(raw, maxsplit=1)[0].strip()
        if text.strip(',;" \t'):
            lines.append(Line(number, text))
    return lines


def is_heading(line: Line) -> bool:
    """Whether a line above the data is a title or a header, and not a damaged row."""
    words = re.findall(r"[^\W\d_]+", line.text.lower())
    if {"nan", "inf"} & set(words):
        return False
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
