"""Generator polynomials, as binary strings whose first tap is on the newest bit."""

import re
from collections.abc import Sequence

from idd_kernels.checks import within

#: In octal, by outputs and constraint length. They are Sionna's, which is slow to load.
_DEFAULTS: dict[int, dict[int, tuple[int, ...]]] = {
    2: {3: (5, 7), 4: (15, 13), 5: (23, 33), 6: (65, 57), 7: (133, 171), 8: (345, 237)},
    3: {
        3: (5, 7, 7),
        4: (13, 15, 17),
        5: (25, 33, 37),
        6: (47, 53, 75),
        7: (171, 145, 133),
        8: (225, 331, 367),
    },
}


def default_taps(outputs: int, constraint_length: int) -> list[str]:
    """The default polynomials of the code of rate 1/`outputs`."""
    return binary_taps(_DEFAULTS[outputs][constraint_length])


def _from_octal(texts: list[str]) -> list[str]:
    """Octal polynomials as binary strings. Shorter ones are padded on the left, as in MATLAB."""
    values = [int(text, 8) for text in texts]
    while any(values) and not any(value & 1 for value in values):
        values = [value >> 1 for value in values]  # some books pad on the right: 554 for 133
    length = max(values).bit_length()
    return [f"{value:0{length}b}" for value in values]


def binary_taps(polynomials: Sequence[str | int]) -> list[str]:
    """Checked binary strings, from binary strings or from octal digits as numbers or strings."""
    within("the number of polynomials", len(polynomials), 2, 4)
    texts = [str(polynomial).strip().lower() for polynomial in polynomials]
    if all(re.fullmatch("(0b)?[01]+", text) for text in texts):
        if not all(isinstance(polynomial, str) for polynomial in polynomials):
            raise ValueError(
                f"the polynomials {list(polynomials)} could be binary or octal; write "
                f'"{texts[0]}" for binary, or "0o{texts[0]}" for octal'
            )
        taps = [text.removeprefix("0b") for text in texts]
    elif all(re.fullmatch("(0o)?[0-7]{1,9}", text) for text in texts):
        taps = _from_octal(texts)
    else:
        raise ValueError(
            "polynomials must be octal digits, such as [133, 171] with no 0o in front, or binary "
            f'strings, such as ["101", "111"] (got {list(polynomials)})'
        )
    within("the length of a polynomial", len(taps[0]), 2, 9)
    same_length = all(len(row) == len(taps[0]) for row in taps)
    none_is_zero = all("1" in row for row in taps)
    uses_newest_bit = any(row.startswith("1") for row in taps)
    if not (same_length and none_is_zero and uses_newest_bit):
        raise ValueError(
            f"polynomials must have one length, none may be zero, and one must start with 1 "
            f"(got {taps})"
        )
    return taps
