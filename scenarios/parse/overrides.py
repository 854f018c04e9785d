"""Parses the text of `--set key=value`."""

import re
import tomllib
from typing import Any

_BOOLEANS = {"true": True, "false": False}
#: A float that Python reads and TOML does not, such as `.5` or `5.`.
_PYTHON_FLOAT = re.compile(r"[+-]?(\.\d+|\d+\.)(e[+-]?\d+)?", re.IGNORECASE)
_FREE_TEXT_KEYS = ("name", "description", "variable", "labels", "delays", "path")


def _read_bare_value(key: str, text: str) -> Any:
    """A value that is not valid TOML: a float or a Boolean as Python writes it, or else a string.

    As a string, Python's `False` would switch an option of a user's class on.
    """
    last_segment = key.lower().rpartition(".")[2]
    if last_segment in _FREE_TEXT_KEYS:
        return text
    if _PYTHON_FLOAT.fullmatch(text):
        return float(text)
    return _BOOLEANS.get(text.lower(), text)


def parse_override(text: str) -> tuple[str, Any]:
    """The key and the value of `key=value`. A value that is not TOML is mostly taken as text."""
    key, equals, value = text.partition("=")
    key = key.strip()
    value = value.strip()
    if not equals or not key:
        raise ValueError("must have the form key=value, such as sweep.max_frames=500")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.startswith(("[", "{")):
            raise ValueError(f"the value is not valid TOML ({error})") from None
        return key, _read_bare_value(key, value)
