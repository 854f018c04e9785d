"""The text of `--set key=value`."""

import tomllib
from typing import Any


def parse_override(text: str) -> tuple[str, Any]:
    """`key=value` with a TOML value. Anything else on the right is taken as a string."""
    key, equals, value = (piece.strip() for piece in text.partition("="))
    if not equals or not key:
        raise ValueError("must have the form key=value, such as sweep.max_frames=500")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.startswith(("[", "{")):
            raise ValueError(f"the value is not valid TOML ({error})") from None
        return key, value
