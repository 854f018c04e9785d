"""Which columns of a constellation's table hold the points, and which the labels."""

import re
import warnings
from typing import NamedTuple

from idd_kernels.checks import suggestion
from scenarios.readers import cells
from scenarios.readers.labels import joined_bits, read_labels
from scenarios.readers.text import Line

#: What a column may hold, and the pattern of the names that say so.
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

    values: list[int]  #: the indices of the columns of I and Q, or of that of the complex numbers
    labels: _Column | None


def role_of(name: str) -> str | None:
    """What a column of this name holds, as a key of `_ROLES`. A unit in brackets is ignored."""
    name = re.sub(r"\s*[(\[].*", "", name.lower())
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), None)


def column_names(header: Line, dialect: cells.Dialect, width: int) -> list[str] | None:
    """A name for each column, if the header has them. That of pandas' index is empty."""
    names = cells.split(header, dialect) if header.text else []
    starts_with_empty_cell = re.match(r'(""|)[,;\t]', header.raw)
    if names and len(names) == width - 1 and starts_with_empty_cell:
        names = ["", *names]
    return names if len(names) == width else None


def _unnamed_label(columns: list[_Column], roles: list[str | None], line: Line) -> int | None:
    """The index of the column of labels, if there is one, where no name says which it is."""
    is_complex = [any(re.search("[ij]", cell, re.I) for cell in column) for column in columns]
    most_columns = 2 if any(is_complex) else 3
    if len(columns) > most_columns:
        raise line.fault(
            f"expected I and Q or a complex number, and perhaps a label (got {len(columns)} "
            "cells); add a header that names the columns I, Q and label"
        )
    ends = (0, len(columns) - 1)
    possible = [index for index in ends if roles[index] is None and not is_complex[index]]
    valid = [index for index in possible if read_labels(columns[index])]
    if len(columns) == 2 and not any(is_complex):
        if 0 in valid and len(columns[0]) > 2:
            raise line.fault(
                "the first column could be I or a label; add the header `I,Q` or `label,I`"
            )
        return None
    if len(valid) > 1:
        raise line.fault(
            "the first or the last column could be the label; add a header such as `label,I,Q`"
        )
    if valid:
        return valid[0]
    return possible[0] if possible else 0  # the caller then finds what is wrong with these labels


def _bit_columns(columns: list[_Column], roles: list[str | None]) -> list[int]:
    """The indices of the columns with one bit of the label each: named so, or all at one end."""
    if roles.count("bit") > 1:
        return [index for index, role in enumerate(roles) if role == "bit"]
    bits = len(columns[0]).bit_length() - 1
    width = len(columns)
    if width <= max(bits, 3):
        return []
    for indices in (range(bits), range(width - bits, width)):
        joined = joined_bits([columns[index] for index in indices if roles[index] is None])
        if joined and read_labels(joined):
            return list(indices)
    return []


def _like_labels(column: _Column) -> bool:
    """Whether a column holds labels, perhaps with a mistake among them."""
    mostly_distinct = 2 * len(set(column)) > len(column)
    all_digits = all(cell.isdigit() for cell in column)
    return (all_digits and mostly_distinct) or read_labels(column) is not None


def _one_labelling(candidates: list[_Column], line: Line) -> _Column:
    """The first of the `candidates`, which must all give the same labels."""
    labellings = [read_labels(column) for column in candidates]
    if any(labels != labellings[0] for labels in labellings):
        raise line.fault(
            "more than one column could hold the labels; name the right one with the key labels"
        )
    return candidates[0]


def _chosen_indices(names: list[str], chosen: list[str], line: Line) -> list[int]:
    """The index of each of the `chosen` names, whatever its case."""
    lower = [name.lower() for name in names]
    for name in chosen:
        if name.lower() not in lower:
            hint = suggestion(name, names) if names else "add a header"
            raise line.fault(f"the key labels names no column (got {name!r}): {hint}")
    return [lower.index(name.lower()) for name in chosen]


def _warn_of_bit_order(names: list[str]) -> None:
    """Warn unless the names of the bits' columns start with the most significant, as b2, b1, b0 do.

    In b0, b1, b2 the first may be the highest bit, as for 3GPP, or the lowest.
    """
    numbers = [int(digits) for digits in re.findall(r"\d+", " ".join(names))]
    if numbers != sorted(numbers, reverse=True) or names[0].lower() == "lsb":
        warnings.warn(
            f"the column {names[0]} is taken as the labels' most significant bit; set "
            f"labels = {names} to confirm that, or list the columns in another order",
            stacklevel=2,
        )


def _joined(columns: list[_Column], line: Line) -> _Column:
    """The labels of a single column, or of a column for each bit."""
    joined = columns[0] if len(columns) == 1 else joined_bits(columns)
    if joined is None:
        raise line.fault("the columns of the label's bits must hold only 0 and 1")
    return joined


def _roles(columns: list[_Column], names: list[str], line: Line) -> list[str | None]:
    """What each column holds, as far as its name says."""
    roles = [role_of(name) for name in names] or [None] * len(columns)
    if len(columns) > 1 and "polar" in roles and not {"i", "q"} <= set(roles):
        raise line.fault("these look like polar coordinates; give I and Q columns")

    def likeness_to_points(index: int) -> tuple[bool, bool, int]:
        holds_no_labels = not read_labels(columns[index])
        return holds_no_labels, roles[index] == "index", index

    if set(roles) <= {"label", "index"}:  # one of them, such as `symbol`, must be the points
        roles[max(range(len(columns)), key=likeness_to_points)] = None
    return roles


def _q_last(indices: list[int], roles: list[str | None]) -> list[int]:
    return sorted(indices, key=lambda index: roles[index] == "q")


def assign(columns: list[_Column], names: list[str], chosen: list[str], line: Line) -> Columns:
    """Find the points and the labels among the `columns`, whose `names` may be an empty list.

    The labels are in the columns that the user has `chosen`. Otherwise a column of labels goes
    before a column of row numbers. Errors name `line`.
    """
    roles = _roles(columns, names, line)
    labels = [column for column, role in zip(columns, roles, strict=True) if role == "label"]
    numberings = [column for column, role in zip(columns, roles, strict=True) if role == "index"]
    bits = _chosen_indices(names, chosen, line) or _bit_columns(columns, roles)
    if bits:
        joined = _joined([columns[index] for index in bits], line)
        labels = [joined] if chosen else [joined, *labels]
        if names and not chosen:
            _warn_of_bit_order([names[index] for index in bits])
    if len(columns) == 1 and not chosen:
        return Columns([0], None)

    rest = [
        index
        for index, role in enumerate(roles)
        if role not in ("label", "index") and index not in bits
    ]
    if {"i", "q"} <= set(roles):  # any other column is ignored, unless it holds labels
        values = [roles.index("i"), roles.index("q")]
        others = [columns[index] for index in rest if index not in values]
        could_be_labels = read_labels if labels or numberings else _like_labels
        numberings += [column for column in others if could_be_labels(column)]
    elif labels or numberings:
        values = _q_last(rest, roles)
        if len(values) not in (1, 2):
            raise line.fault(
                f"expected I and Q or a complex number beside the label (got {len(values)} cells)"
            )
    else:
        label = _unnamed_label(columns, roles, line)
        values = _q_last([index for index in rest if index != label], roles)
        return Columns(values, None if label is None else columns[label])
    candidates = labels or numberings
    return Columns(values, _one_labelling(candidates, line) if candidates else None)
