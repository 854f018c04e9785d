"""Reads the TOML of a scenario file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from scenarios.readers.text import UNDECODABLE, read_text

MAX_BYTES = 1 << 20
#: A first line that is no table, key or comment. The group is the white space before it.
_TITLE = re.compile(r"""\A(\s*)[^\s=\[#"'][^\n=\[]*(?=\n)""")
#: The key `polynomials` up to its opening bracket, and the items of its list.
_POLYNOMIALS = re.compile(r"(?im)(\bpolynomials\s*=\s*\[)([^\]]*)")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file. A first line of plain words is taken as a title."""
    text = _TITLE.sub(_drop_title, read_text(path, MAX_BYTES))
    text = _POLYNOMIALS.sub(_quote_prefixed, text)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "; write Windows paths with / or in single quotes" if "\\" in text else ""
        raise ValueError(f"not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise ValueError("not valid TOML: its brackets are nested too deeply") from None
    if UNDECODABLE in repr(tables):  # in a comment it does no harm
        lines = enumerate(text.split("\n"), 1)
        number = next((n for n, line in lines if UNDECODABLE in line.split("#")[0]), 1)
        raise ValueError(f"line {number}: a character is not UTF-8; save the file as UTF-8")
    return tables


def _quote_prefixed(match: re.Match[str]) -> str:
    """Put numbers such as 0o15 in quotes.

    TOML would turn that polynomial into 13, whose digits we would take for octal again.
    """
    return match[1] + re.sub(r"""(?<!["'\w])0[obx][0-9a-fA-F]+""", r'"\g<0>"', match[2])


def _drop_title(match: re.Match[str]) -> str:
    """Remove the title, unless it starts like a key or a table that has lost its punctuation."""
    damaged_key = re.match(r"\s*(seed|name|description|link|code|receiver|sweep)\b", match[0], re.I)
    return match[0] if damaged_key else match[1]
