"""Which columns of a constellation's table hold the points, and which the labels."""

import re
import warnings
from typing import NamedTuple

from idd_kernels.checks import suggestion
from scenarios.readers import cells
from scenarios.readers.labels import joined_bits, read_labels
from scenarios.readers.text import Line

_ROLES = {
    "i": r"i|re|real.*|x|in.?phase.*",
    "q": r"q|im|imag.*|y|quadrature.*",
    "label": r"(bit.?|gray.?)?(labels?|code)|bits?|binary|gray|mapping",
    "index": r"|index|idx|symbol|no|n|row|unnamed: 0",
    "bit": r"(b|bit|c)[ _]?\d+|[ml]sb",
    "polar": r"r|rho|radius|mag.*|amp.*|abs|phase.*|angle.*|arg|phi|theta|deg.*|rad",
}
_Column = list[str]


class Columns(NamedTuple):
    """A table's columns by their use."""

    values: list[int]  #: the places of I and Q, or of the complex numbers
    labels: _Column | None


def role_of(name: str) -> str | None:
    """What a column of this name holds."""
    name = re.sub(r"\s*[(\[].*", "", name.lower())
    return next((role for role, words in _ROLES.items() if re.fullmatch(words, name)), None)


def column_names(header: Line, dialect: cells.Dialect, width: int) -> list[str] | None:
    """A name for each column, if the header has them. That of pandas' index is empty."""
    names = cells.split(header, dialect) if header.text else []
    if len(names) == width - 1 > 0 and re.match(r'(""|)[,;\t]', header.raw):
        names = ["", *names]
    return names if len(names) == width else None


def _unnamed_label(columns: list[_Column], roles: list[str | None], line: Line) -> int | None:
    """Which column holds labels, if any does."""
    imaginary = [any(re.search("[ij]", cell, re.I) for cell in column) for column in columns]
    if len(columns) > 3 - any(imaginary):
        raise line.fault(
            f"expected I and Q or a complex number, and perhaps a label (got {len(columns)} "
            "cells); add a header that names the columns I, Q and label"
        )
    places = [
        place for place in (0, len(columns) - 1) if roles[place] is None and not imaginary[place]
    ]
    valid = [place for place in places if read_labels(columns[place])]
    if len(columns) == 2 and not any(imaginary):
        if 0 in valid and len(columns[0]) > 2:
            raise line.fault(
                "the first column could be I or a label; add the header `I,Q` or `label,I`"
            )
        return None
    if len(valid) > 1:
        raise line.fault(
            "the first or the last column could be the label; add a header such as `label,I,Q`"
        )
    return [*valid, *places, 0][0]


def _bit_places(columns: list[_Column], roles: list[str | None]) -> list[int]:
    """The columns with a bit of the label each: named so, or all at one end of the table."""
    if roles.count("bit") > 1:
        return [place for place, role in enumerate(roles) if role == "bit"]
    count, width = len(columns[0]).bit_length() - 1, len(columns)
    for places in (range(count), range(width - count, width)) if width > max(count, 3) else ():
        joined = joined_bits([columns[place] for place in places if roles[place] is None])
        if joined and read_labels(joined):
            return [*places]
    return []


def _like_labels(column: _Column) -> bool:
    """Whether it holds labels, perhaps with a slip."""
    mostly = all(map(str.isdigit, column)) and 2 * len(set(column)) > len(column)
    return mostly or read_labels(column) is not None


def _one_labelling(candidates: list[_Column], line: Line) -> _Column:
    if len({str(read_labels(column)) for column in candidates}) > 1:
        raise line.fault(
            "more than one column could hold the labels; name the right one with the key labels"
        )
    return candidates[0]


def _chosen_places(names: list[str], chosen: list[str], line: Line) -> list[int]:
    lower = [name.lower() for name in names]
    for name in chosen:
        if name.lower() not in lower:
            hint = suggestion(name, names) if names else "add a header"
            raise line.fault(f"the key labels names no column (got {name!r}): {hint}")
    return [lower.index(name.lower()) for name in chosen]


def _warn_of_bit_order(names: list[str]) -> None:
    """b2, b1, b0 leaves no doubt. In b0, b1, b2 the first is 3GPP's highest bit, or the lowest."""
    numbers = [int(digits) for digits in re.findall(r"\d+", " ".join(names))]
    if numbers != sorted(numbers, reverse=True) or names[0].lower() == "lsb":
        warnings.warn(
            f"the column {names[0]} is taken as the labels' most significant bit; set "
            f"labels = {names} to confirm that, or list the columns in another order",
            stacklevel=2,
        )


def _joined(columns: list[_Column], line: Line) -> _Column:
    if (joined := columns[0] if len(columns) == 1 else joined_bits(columns)) is None:
        raise line.fault("the columns of the label's bits must hold only 0 and 1")
    return joined


def _roles(columns: list[_Column], names: list[str], line: Line) -> list[str | None]:
    roles = [role_of(name) for name in names] or [None] * len(columns)
    if len(columns) > 1 and "polar" in roles and not {"i", "q"} <= set(roles):
        raise line.fault("these look like polar coordinates; give I and Q columns")
    if set(roles) <= {"label", "index"}:  # one of them, such as `symbol`, must be the points
        doubts = [(not read_labels(c), roles[p] == "index", p) for p, c in enumerate(columns)]
        roles[max(doubts)[2]] = None
    return roles


def assign(columns: list[_Column], names: list[str], chosen: list[str], line: Line) -> Columns:
    """`names` may be empty. The labels are in the `chosen` columns, or else outrank row numbers."""
    roles = _roles(columns, names, line)
    bits = _chosen_places(names, chosen, line) or _bit_places(columns, roles)
    by_role = {
        kind: [column for column, role in zip(columns, roles, strict=True) if role == kind]
        for kind in ("label", "index")
    }
    if bits:
        joined = _joined([columns[place] for place in bits], line)
        by_role["label"] = [joined] if chosen else [joined, *by_role["label"]]
        if names and not chosen:
            _warn_of_bit_order([names[place] for place in bits])
    rest = [p for p, role in enumerate(roles) if role not in by_role and p not in bits]
    if len(columns) == 1 and not chosen:
        return Columns([0], None)
    if {"i", "q"} <= set(roles):  # any other column is the user's own business, or the labels
        values = [roles.index("i"), roles.index("q")]
        others = [columns[place] for place in rest if place not in values]
        could_be = read_labels if any(by_role.values()) else _like_labels
        by_role["index"] += filter(could_be, others)
    elif any(by_role.values()):
        values = sorted(rest, key=lambda place: roles[place] == "q")
        if len(values) not in (1, 2):
            raise line.fault(
                f"expected I and Q or a complex number beside the label (got {len(values)} cells)"
            )
    else:
        label = _unnamed_label(columns, roles, line)
        values = sorted((p for p in rest if p != label), key=lambda place: roles[place] == "q")
        return Columns(values, None if label is None else columns[label])
    candidates = next(filter(None, by_role.values()), None)
    return Columns(values, _one_labelling(candidates, line) if candidates else None)
