"""The text of `--set key=value`."""

import re
import tomllib
from typing import Any

_BOOLEANS = {"true": True, "false": False}
_PYTHONS_FLOAT = re.compile(r"[+-]?(\.\d+|\d+\.)(e[+-]?\d+)?", re.IGNORECASE)
_FREE_TEXT = ("name", "description", "variable", "labels", "delays", "path")


def _bare_word(key: str, word: str) -> Any:
    """As a string, Python's `False` would switch an option of a user's class on."""
    if key.lower().rpartition(".")[2] in _FREE_TEXT:
        return word
    if _PYTHONS_FLOAT.fullmatch(word):
        return float(word)
    return _BOOLEANS.get(word.lower(), word)


def parse_override(text: str) -> tuple[str, Any]:
    """`key=value` with a TOML value. Most else on the right is taken as a string."""
    key, equals, value = (piece.strip() for piece in text.partition("="))
    if not equals or not key:
        raise ValueError("must have the form key=value, such as sweep.max_frames=500")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.startswith(("[", "{")):
            raise ValueError(f"the value is not valid TOML ({error})") from None
        return key, _bare_word(key, value)
